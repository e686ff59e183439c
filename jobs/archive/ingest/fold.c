/*
 * The rule of the archive is that no two rows hold the same key, or the same value of a unique key,
 * at one time. So each such value, a KeyValue, remembers the open row that holds it, and when it
 * was last released. That is enough to judge an observation in constant time:
 *
 * - If a row with the same state covers its time, the time is added to that row, or is already
 *   known.
 * - Otherwise, if one of its values was released after that time, or its holder was retrieved at or
 *   after it, taking the value would rewrite history. The observation is set aside.
 * - Otherwise the holders of its values are closed, and a new row opens.
 *
 * Observations come in time order. So the closed rows of a state are kept in a chain by their
 * start, and those that have ended can be dropped from its front.
 */
#include "jobs/archive/ingest/fold.h"

#include "common/base/map.h"

#include <string.h>

#define NONE UINT32_MAX

typedef struct FoldRow FoldRow;

/* One value of the key or of a unique key, which one row at a time may hold. */
typedef struct {
    const char *text;
    FoldRow *holder;       /* the row that holds it with an open period, or NULL */
    Timestamp released_at; /* when the last row that held it was closed */
} KeyValue;

/* A key with its data. Most observations repeat a state, so its KeyValues are found only once. */
typedef struct {
    const char *text;
    /* the chain of stored rows with this state that were closed, from the next to end */
    FoldRow *closed;
    KeyValue *values[]; /* one for each constraint; NULL where a NULL exempts it */
} State;

struct FoldRow {
    Snapshot snapshot;
    State *state;
    FoldRow *next_closed;
    uint32_t first_added, last_added; /* a chain of observations */
    bool changed;
};

typedef struct {
    Timestamp time;
    uint32_t state;
    uint32_t next_added;
} Observation;

typedef struct {
    bool *has_column;
    Map by_text;
    KeyValue **values;
    size_t count, capacity;
} Constraint;

struct Fold {
    size_t column_count;
    Constraint *constraints;
    size_t constraint_count;
    Buf scratch;
    Arena arena;

    Map by_text;
    State **states;
    size_t state_count, state_capacity;
    size_t text_bytes;
    Observation *observations;
    size_t observation_count, observation_capacity;
    FoldRow **rows;
    size_t row_count, row_capacity;
    SetAside *set_aside;
    size_t set_aside_count, set_aside_capacity;
    Timestamp *added;
    size_t added_capacity;
    FoldCounts counts;
};

Fold *fold_new(const ShardSpec *shard)
{
    Fold *fold = MEM_NEW(Fold);
    const Columns columns = shard_columns(&fold->arena, shard);
    fold->column_count = columns.count;
    fold->constraint_count = shard_constraint_count(shard);
    fold->constraints = mem_alloc(fold->constraint_count, sizeof *fold->constraints);
    for (size_t i = 0; i < fold->constraint_count; i++) {
        bool *has_column = fold->constraints[i].has_column = mem_alloc(columns.count, sizeof(bool));
        for (size_t j = 0; j < columns.count; j++)
            has_column[j] = columns_find(shard_constraint(shard, i), columns.items[j].name) != NULL;
    }
    return fold;
}

void fold_clear(Fold *fold)
{
    for (size_t i = 0; i < fold->constraint_count; i++) {
        map_free(&fold->constraints[i].by_text);
        fold->constraints[i].count = 0;
    }
    map_free(&fold->by_text);
    arena_free(&fold->arena);
    fold->state_count = fold->observation_count = fold->row_count = fold->set_aside_count = 0;
    fold->text_bytes = 0;
    fold->counts = (FoldCounts){0};
}

void fold_free(Fold *fold)
{
    if (!fold)
        return;
    fold_clear(fold);
    for (size_t i = 0; i < fold->constraint_count; i++) {
        free(fold->constraints[i].has_column);
        free(fold->constraints[i].values);
    }
    free(fold->constraints);
    free(fold->states);
    free(fold->observations);
    free(fold->rows);
    free(fold->set_aside);
    free(fold->added);
    buf_free(&fold->scratch);
    free(fold);
}

/*
 * Returns NULL if one of the constraint's columns is NULL, or if the value is new and `create` is
 * false.
 */
static KeyValue *find_key_value(Fold *fold, Constraint *constraint, const char *state, bool create)
{
    Buf *text = &fold->scratch;
    buf_clear(text);
    for (size_t i = 0; i < fold->column_count; i++) {
        const size_t length = strcspn(state, "\t");
        if (i)
            buf_add_char(text, '\t');
        if (!constraint->has_column[i])
            buf_add(text, "\\N");
        else if (length == 2 && memcmp(state, "\\N", 2) == 0)
            return NULL;
        else
            buf_add_bytes(text, state, length);
        state += length + 1;
    }

    size_t at = 0;
    if (map_find_bytes(&constraint->by_text, text->data, text->length, &at))
        return constraint->values[at];
    if (!create)
        return NULL;
    KeyValue *value = ARENA_NEW(&fold->arena, KeyValue);
    *value =
        (KeyValue){arena_strndup(&fold->arena, text->data, text->length), NULL, TIMESTAMP_NONE};
    map_add_bytes(&constraint->by_text, value->text, text->length, constraint->count);
    MEM_PUSH(constraint->values, constraint->count, constraint->capacity, value);
    return value;
}

static size_t intern_state(Fold *fold, const char *text, size_t length)
{
    size_t at = fold->state_count;
    if (map_find_bytes(&fold->by_text, text, length, &at))
        return at;
    State *state =
        arena_alloc(&fold->arena, 1, sizeof *state + fold->constraint_count * sizeof(KeyValue *));
    state->text = arena_strndup(&fold->arena, text, length);
    for (size_t i = 0; i < fold->constraint_count; i++)
        state->values[i] = find_key_value(fold, &fold->constraints[i], state->text, true);
    fold->text_bytes += length;
    map_add_bytes(&fold->by_text, state->text, length, at);
    MEM_PUSH(fold->states, fold->state_count, fold->state_capacity, state);
    return at;
}

void fold_observe(Fold *fold, Timestamp time, const char *state, size_t length)
{
    const Observation observation = {time, (uint32_t)intern_state(fold, state, length), NONE};
    MEM_PUSH(fold->observations, fold->observation_count, fold->observation_capacity, observation);
}

size_t fold_size(const Fold *fold)
{
    /*
     * Each state may become a row and a KeyValue for each constraint, with its text and a map
     * entry.
     */
    const size_t each_text = fold->state_count * 128 + fold->text_bytes;
    return fold->observation_count * sizeof(Observation) + fold->state_count * sizeof(FoldRow) +
           (1 + fold->constraint_count) * each_text;
}

bool fold_span(const Fold *fold, Timestamp *first, Timestamp *last)
{
    if (!fold->observation_count)
        return false;
    *first = fold->observations[0].time;
    *last = fold->observations[fold->observation_count - 1].time;
    return true;
}

const char *fold_next_wanted(const Fold *fold, size_t constraint, size_t *cursor)
{
    const Constraint *of = &fold->constraints[constraint];
    while (*cursor < of->count) {
        const KeyValue *value = of->values[(*cursor)++];
        if (!value->holder)
            return value->text;
    }
    return NULL;
}

static FoldRow *add_row(Fold *fold, State *state, const Snapshot *snapshot)
{
    FoldRow *row = ARENA_NEW(&fold->arena, FoldRow);
    *row = (FoldRow){.snapshot = *snapshot, .state = state, .first_added = NONE};
    row->snapshot.address = arena_strdup(&fold->arena, snapshot->address);
    row->snapshot.state = state->text;
    MEM_PUSH(fold->rows, fold->row_count, fold->row_capacity, row);
    for (size_t i = 0; snapshot->end == TIMESTAMP_NEVER && i < fold->constraint_count; i++)
        if (state->values[i])
            state->values[i]->holder = row;
    return row;
}

void fold_add_stored(Fold *fold, const Snapshot *row)
{
    size_t at = 0;
    if (row->end == TIMESTAMP_NEVER) {
        at = intern_state(fold, row->state, strlen(row->state));
        if (!fold->states[at]->values[0]->holder)
            add_row(fold, fold->states[at], row);
        return;
    }
    for (size_t i = 0; i < fold->constraint_count; i++) {
        KeyValue *value = find_key_value(fold, &fold->constraints[i], row->state, false);
        if (value)
            value->released_at = MAX(value->released_at, row->end);
    }
    if (map_find(&fold->by_text, row->state, &at))
        add_row(fold, fold->states[at], row);
}

static int compare_starts(const void *left, const void *right)
{
    const Timestamp a = (*(const FoldRow *const *)left)->snapshot.start;
    const Timestamp b = (*(const FoldRow *const *)right)->snapshot.start;
    return (a > b) - (a < b);
}

static void chain_closed_rows(Fold *fold)
{
    if (fold->row_count)
        qsort(fold->rows, fold->row_count, sizeof *fold->rows, compare_starts);
    for (size_t i = fold->row_count; i-- > 0;) {
        FoldRow *row = fold->rows[i];
        if (row->snapshot.end != TIMESTAMP_NEVER) {
            row->next_closed = row->state->closed;
            row->state->closed = row;
        }
    }
}

/* Returns the row that covers `time` and has exactly this state, or NULL. */
static FoldRow *find_agreeing(State *state, Timestamp time)
{
    FoldRow *current = state->values[0]->holder;
    if (current && current->state == state && current->snapshot.start <= time)
        return current;
    while (state->closed && state->closed->snapshot.end <= time)
        state->closed = state->closed->next_closed;
    return state->closed && state->closed->snapshot.start <= time ? state->closed : NULL;
}

static void add_retrieval(Fold *fold, FoldRow *row, uint32_t observation)
{
    if (row->first_added == NONE)
        row->first_added = observation;
    else
        fold->observations[row->last_added].next_added = observation;
    row->last_added = observation;
    row->snapshot.last = fold->observations[observation].time;
    row->changed = true;
}

/* Returns true if taking one of the state's values from `time` on would rewrite history. */
static bool would_rewrite_history(const Fold *fold, const State *state, Timestamp time,
                                  SetAsideReason *reason)
{
    for (size_t i = 0; i < fold->constraint_count; i++) {
        const KeyValue *value = state->values[i];
        const Timestamp last =
            value && value->holder ? value->holder->snapshot.last : TIMESTAMP_NONE;
        if (!value || (value->released_at <= time && last < time))
            continue;
        *reason = i              ? SET_ASIDE_UNIQUE_CONFLICT
                  : last == time ? SET_ASIDE_CONTRADICTION
                                 : SET_ASIDE_LATE;
        return true;
    }
    return false;
}

static void close_row(Fold *fold, FoldRow *row, Timestamp time)
{
    row->snapshot.end = time;
    row->changed = true;
    fold->counts.closed++;
    for (size_t i = 0; i < fold->constraint_count; i++) {
        KeyValue *value = row->state->values[i];
        if (value) {
            value->holder = NULL;
            value->released_at = time;
        }
    }
}

static void apply_observation(Fold *fold, uint32_t observation)
{
    const Timestamp time = fold->observations[observation].time;
    State *state = fold->states[fold->observations[observation].state];
    FoldRow *agreeing = find_agreeing(state, time);
    SetAsideReason reason = SET_ASIDE_LATE;
    if (agreeing && time <= agreeing->snapshot.last) {
        fold->counts.known++;
    } else if (agreeing) {
        add_retrieval(fold, agreeing, observation);
        fold->counts.repeated++;
    } else if (would_rewrite_history(fold, state, time, &reason)) {
        const SetAside refused = {time, state->text, reason};
        MEM_PUSH(fold->set_aside, fold->set_aside_count, fold->set_aside_capacity, refused);
        fold->counts.set_aside++;
    } else {
        for (size_t i = 0; i < fold->constraint_count; i++)
            if (state->values[i] && state->values[i]->holder)
                close_row(fold, state->values[i]->holder, time);
        const Snapshot fresh = {.start = time, .end = TIMESTAMP_NEVER};
        add_retrieval(fold, add_row(fold, state, &fresh), observation);
        fold->counts.opened++;
    }
}

FoldCounts fold_apply(Fold *fold)
{
    chain_closed_rows(fold);
    for (uint32_t i = 0; i < fold->observation_count; i++)
        apply_observation(fold, i);
    return fold->counts;
}

bool fold_next_change(Fold *fold, size_t *cursor, FoldChange *change)
{
    while (*cursor < fold->row_count && !fold->rows[*cursor]->changed)
        ++*cursor;
    if (*cursor == fold->row_count)
        return false;
    const FoldRow *row = fold->rows[(*cursor)++];
    size_t count = 0;
    for (uint32_t at = row->first_added; at != NONE; at = fold->observations[at].next_added)
        MEM_PUSH(fold->added, count, fold->added_capacity, fold->observations[at].time);
    *change = (FoldChange){row->snapshot, fold->added, count};
    return true;
}

const SetAside *fold_set_aside(const Fold *fold, size_t *count)
{
    *count = fold->set_aside_count;
    return fold->set_aside;
}
