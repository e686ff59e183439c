#include "jobs/votes/tables/repair.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "jobs/kit/progress.h"
#include "jobs/votes/config/votes_config.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    /* Voters wait while their group's batch is recounted, so it has a limit in votes too. */
    MOST_BATCH_VOTES = 100000,
    TABLE_LOCK_TRIES = 5,
    FOREIGN_KEY_TRIES = 3,
};

#define TABLE_LOCK_PAUSE (200 * MILLISECOND)

/* How a batch gets hold of its rows. */
typedef enum {
    HOLD_FREE_ROWS, /* takes those that nobody has locked */
    HOLD_ROWS,      /* waits for them */
    HOLD_NEW_ROWS,  /* creates those that are missing first */
    /*
     * The same, with voters kept out of the table. One who deletes and recounts finds no row to
     * wait for, and its INSERT would collide with ours.
     */
    HOLD_TABLE,
} Hold;

typedef struct {
    Job *job;
    const TallyRules *rules;
    size_t batch_size;
    struct {
        const char *lock_table, *create, *lock, *lock_free, *recount, *update, *remove;
    } sql;
    const TableExtra *trigger; /* if the table has one, each batch reads its rows back */
    bool table_is_busy;
    Differences *repaired;
    Progress progress;
} Repair;

/* What a transaction has learnt of one suspect. */
typedef struct {
    bool created;
    Tally stored; /* exists once the row is ours */
    int64_t ups, total;
    Difference found;
} Slot;

typedef struct {
    const Repair *repair;
    Hold hold;
    const Difference *suspects; /* in the order of their groups */
    size_t count;
    Slot *slots; /* one for each suspect */
} Batch;

/* Rows as the arrays that our statements unnest. */
typedef struct {
    Buf groups, ups, totals, scores;
} Rows;

static void rows_add(Rows *rows, int64_t group, const Tally *tally)
{
    char score[32];
    snprintf(score, sizeof score, "%.17g", tally->score);
    sql_array_add(&rows->groups, DB_INT(group));
    sql_array_add(&rows->ups, DB_INT(tally->ups));
    sql_array_add(&rows->totals, DB_INT(tally->total));
    sql_array_add(&rows->scores, score);
}

/* Runs the statement on the rows, and releases them. */
static PGresult *rows_send(Rows *rows, Db *db, const char *sql, Error *err)
{
    PGresult *result =
        db_query(db, sql,
                 DB_ARGS(sql_array_text(&rows->groups), sql_array_text(&rows->ups),
                         sql_array_text(&rows->totals), sql_array_text(&rows->scores)),
                 err);
    buf_free(&rows->groups);
    buf_free(&rows->ups);
    buf_free(&rows->totals);
    buf_free(&rows->scores);
    return result;
}

/* The slot of the group in the first column of a row. */
static Slot *find_slot(const Batch *batch, const PGresult *result, int row)
{
    const Difference key = {.group = db_int(result, row, 0)};
    const Difference *suspect =
        bsearch(&key, batch->suspects, batch->count, sizeof key, tally_by_group);
    return &batch->slots[suspect - batch->suspects];
}

/* New rows get the survey's counts, which the recount seldom has to correct. */
static bool create_rows(Db *db, Batch *batch, Error *err)
{
    Rows rows = {0};
    for (size_t i = 0; i < batch->count; i++)
        if (batch->suspects[i].expected.exists)
            rows_add(&rows, batch->suspects[i].group, &batch->suspects[i].expected);
    PGresult *created = rows_send(&rows, db, batch->repair->sql.create, err);
    if (!created)
        return false;
    for (int row = 0; row < PQntuples(created); row++) {
        Slot *slot = find_slot(batch, created, row);
        slot->created = true;
        slot->stored = batch->suspects[slot - batch->slots].expected;
    }
    PQclear(created);
    return true;
}

/* Runs a statement on the groups whose rows are ours, or on the others. */
static PGresult *query_groups(Db *db, const Batch *batch, const char *sql, bool held, Error *err)
{
    Buf groups = {0};
    for (size_t i = 0; i < batch->count; i++)
        if (batch->slots[i].stored.exists == held)
            sql_array_add(&groups, DB_INT(batch->suspects[i].group));
    PGresult *result = db_query(db, sql, DB_ARGS(sql_array_text(&groups)), err);
    buf_free(&groups);
    return result;
}

static int64_t read_count(const PGresult *result, int row, int column)
{
    return db_text(result, row, column) ? db_int(result, row, column) : TALLY_NULL;
}

/* Reads a row of lock_rows.sql. */
static Tally read_tally(const PGresult *result, int row)
{
    return (Tally){true, read_count(result, row, 1), read_count(result, row, 2),
                   db_double(result, row, 3)};
}

static bool lock_rows(Db *db, Batch *batch, Error *err)
{
    const Repair *repair = batch->repair;
    const char *sql = batch->hold == HOLD_FREE_ROWS ? repair->sql.lock_free : repair->sql.lock;
    PGresult *locked = query_groups(db, batch, sql, false, err);
    if (!locked)
        return false;
    for (int row = 0; row < PQntuples(locked); row++)
        find_slot(batch, locked, row)->stored = read_tally(locked, row);
    PQclear(locked);
    return true;
}

static bool recount(Db *db, Batch *batch, Error *err)
{
    PGresult *counts = query_groups(db, batch, batch->repair->sql.recount, true, err);
    if (!counts)
        return false;
    for (int row = 0; row < PQntuples(counts); row++) {
        Slot *slot = find_slot(batch, counts, row);
        slot->ups = db_int(counts, row, 1);
        slot->total = db_int(counts, row, 2);
    }
    PQclear(counts);
    return true;
}

static bool write_rows(Db *db, Batch *batch, Error *err)
{
    const Repair *repair = batch->repair;
    Rows changed = {0};
    Buf extra = {0};
    for (size_t i = 0; i < batch->count; i++) {
        Slot *slot = &batch->slots[i];
        const int64_t group = batch->suspects[i].group;
        slot->found = tally_compare(repair->rules, group, slot->stored, slot->ups, slot->total);
        if (slot->found.fault == FAULT_EXTRA)
            sql_array_add(&extra, DB_INT(group));
        else if (slot->found.fault)
            rows_add(&changed, group, &slot->found.expected);
        if (slot->created) /* the user wants to hear what was there before we came */
            slot->found = tally_compare(repair->rules, group, (Tally){0}, slot->ups, slot->total);
    }

    bool ok = true;
    if (changed.groups.length) {
        PGresult *result = rows_send(&changed, db, repair->sql.update, err);
        ok = result != NULL;
        PQclear(result);
    }
    ok = ok && (!extra.length ||
                db_run(db, repair->sql.remove, DB_ARGS(sql_array_text(&extra)), NULL, err));
    buf_free(&extra);
    return ok;
}

static bool fail_altered_write(const Repair *repair, int64_t group, Error *err)
{
    error_set(err, ERROR_FAILED,
              "%s did not store the row of group %" PRId64 " as it was written: it has %s",
              config_of(repair->job)->tables.summary.table, group, repair->trigger->description);
    return error_hint(err, "have the table's triggers let this role's writes through; if one "
                           "computes the score, choose the same formula with --score or --z");
}

/* A trigger can skip or change a write without an error, so this reads the rows back. */
static bool check_written(Db *db, const Batch *batch, Error *err)
{
    const Repair *repair = batch->repair;
    PGresult *rows = query_groups(db, batch, repair->sql.lock, true, err);
    if (!rows)
        return false;
    Tally *now = mem_alloc(batch->count, sizeof *now);
    for (int row = 0; row < PQntuples(rows); row++)
        now[find_slot(batch, rows, row) - batch->slots] = read_tally(rows, row);
    PQclear(rows);

    bool ok = true;
    for (size_t i = 0; ok && i < batch->count; i++) {
        const Slot *slot = &batch->slots[i];
        const int64_t group = batch->suspects[i].group;
        if (tally_compare(repair->rules, group, now[i], slot->ups, slot->total).fault)
            ok = fail_altered_write(repair, group, err);
    }
    free(now);
    if (!ok || batch->hold < HOLD_NEW_ROWS)
        return ok;

    /* A group that has votes and still no row had its INSERT skipped. */
    rows = query_groups(db, batch, repair->sql.recount, false, err);
    ok = rows && (!PQntuples(rows) || fail_altered_write(repair, db_int(rows, 0, 0), err));
    PQclear(rows);
    return ok;
}

static bool repair_batch(Db *db, void *context, Error *err)
{
    Batch *batch = context;
    for (size_t i = 0; i < batch->count; i++)
        batch->slots[i] = (Slot){0};

    /*
     * Whoever holds one lock while waiting for another can deadlock with a voter. We give up long
     * before deadlock_timeout, so that the voter is never the victim.
     */
    const bool holds_while_waiting = batch->count > 1 || batch->hold == HOLD_TABLE;
    return (!holds_while_waiting || db_exec(db, "SET LOCAL lock_timeout = '100ms'", err)) &&
           (batch->hold != HOLD_TABLE || db_exec(db, batch->repair->sql.lock_table, err)) &&
           (batch->hold < HOLD_NEW_ROWS || create_rows(db, batch, err)) &&
           lock_rows(db, batch, err) && recount(db, batch, err) && write_rows(db, batch, err) &&
           (!batch->repair->trigger || check_written(db, batch, err));
}

/* Commits one batch. The suspects whose rows it did not get go to `left`, unless that is NULL. */
static bool try_batch(Repair *repair, Hold hold, const Difference *suspects, size_t count,
                      Differences *left, Error *err)
{
    Batch batch = {repair, hold, suspects, count, mem_alloc(count, sizeof(Slot))};
    bool ok = false;
    /* A group that is deleted as we create its row has no votes the next time. */
    for (int try = 0; try < FOREIGN_KEY_TRIES; try++) {
        ok = db_transaction(repair->job->db, repair_batch, &batch, err);
        if (ok || !error_is_sqlstate(err, "23503"))
            break;
    }
    size_t settled = 0;
    for (size_t i = 0; ok && i < count; i++) {
        if (batch.slots[i].found.fault)
            survey_add(repair->repaired, &batch.slots[i].found);
        if (left && !batch.slots[i].stored.exists)
            survey_add(left, &suspects[i]);
        else
            settled++;
    }
    progress_add(&repair->progress, (int64_t)settled);
    free(batch.slots);
    return ok;
}

static bool gave_up_waiting(const Error *err)
{
    return error_is_sqlstate(err, "55P03");
}

/* Halves a batch that cannot get its locks, down to the one group that has to be waited for. */
static bool run_batch(Repair *repair, Hold hold, const Difference *suspects, size_t count,
                      Differences *left, Error *err)
{
    if (try_batch(repair, hold, suspects, count, left, err))
        return true;
    const size_t half = count / 2;
    return gave_up_waiting(err) && half && run_batch(repair, hold, suspects, half, left, err) &&
           run_batch(repair, hold, suspects + half, count - half, left, err);
}

/* Voters queue behind a request for the table, so we ask only briefly, and only a few times. */
static bool run_creating_batch(Repair *repair, const Difference *suspects, size_t count, Error *err)
{
    for (int try = 1; !repair->table_is_busy; try++) {
        if (try_batch(repair, HOLD_TABLE, suspects, count, NULL, err))
            return true;
        if (!gave_up_waiting(err) || !stop_sleep(TABLE_LOCK_PAUSE, err))
            return false;
        repair->table_is_busy = try == TABLE_LOCK_TRIES;
        if (repair->table_is_busy)
            log_warn("a long transaction is writing to %s: creating rows without the table's lock",
                     config_of(repair->job)->tables.summary.table);
    }
    return run_batch(repair, HOLD_NEW_ROWS, suspects, count, NULL, err);
}

static size_t batch_length(const Difference *suspects, size_t most)
{
    size_t length = 1;
    for (int64_t votes = suspects[0].expected.total; length < most; length++) {
        votes += suspects[length].expected.total;
        if (votes > MOST_BATCH_VOTES)
            break;
    }
    return length;
}

static bool run_pass(Repair *repair, Hold hold, Differences *suspects, Differences *left,
                     Error *err)
{
    const size_t most = hold == HOLD_ROWS ? 1 : repair->batch_size;
    survey_sort(suspects);
    for (size_t done = 0; done < suspects->count;) {
        const Difference *next = suspects->items + done;
        const size_t count = batch_length(next, MIN(most, suspects->count - done));
        if (!(hold == HOLD_TABLE ? run_creating_batch(repair, next, count, err)
                                 : run_batch(repair, hold, next, count, left, err)))
            return false;
        done += count;
    }
    return true;
}

static void prepare_statements(Repair *repair)
{
    Job *job = repair->job;
    Arena *arena = &job->arena;
    const bool scored = !repair->rules->ignore_score;
    const char *score = sql_expand(arena, "${summary.score}", job->names);
    const SqlPiece pieces[] = {
        {"and_score", scored ? arena_printf(arena, ", %s", score) : ""},
        {"and_new_score", scored ? ", fresh.score" : ""},
        {0},
    };
    repair->sql.create = job_sql_with(job, "rebuild/create_rows", pieces);
    repair->sql.update = job_sql_with(job, "rebuild/update_rows", pieces);
    repair->sql.remove = job_sql(job, "rebuild/remove_rows");
    /* The weaker lock lets the site go on inserting rows that refer to an item. */
    repair->sql.lock = arena_printf(arena, "%s FOR %s", job_sql(job, "rebuild/lock_rows"),
                                    repair->rules->keeps_rows ? "NO KEY UPDATE" : "UPDATE");
    repair->sql.lock_free = arena_printf(arena, "%s SKIP LOCKED", repair->sql.lock);
    repair->sql.lock_table =
        sql_expand(arena, "LOCK TABLE ${summary} IN SHARE ROW EXCLUSIVE MODE", job->names);
}

bool repair_check_table(Job *job, const Method *method, bool creates_rows, Error *err)
{
    const char *table = method->extras.table;
    const TableExtra *rule = table_extras_find(&method->extras, EXTRA_WRITE_RULE);
    if (rule) {
        error_set(err, ERROR_USAGE, "%s has %s, which would rewrite the repairs", table,
                  rule->description);
        return error_hint(err, "replace the rule with a trigger");
    }
    const char *update = "UPDATE ${summary} SET ${summary.ups} = 0, ${summary.total} = 0";
    const char *insert = "INSERT INTO ${summary} (${summary.group}) SELECT 0 WHERE false";
    return table_extras_check_write(job, table, update, err) &&
           (!creates_rows || table_extras_check_write(job, table, insert, err)) &&
           (method->rules.keeps_rows ||
            table_extras_check_write(job, table, "DELETE FROM ${summary}", err));
}

bool repair_groups(Job *job, const Method *method, const Differences *suspects, size_t batch_size,
                   bool creates_rows, Differences *repaired, Error *err)
{
    Repair repair = {.job = job,
                     .rules = &method->rules,
                     .sql.recount = method->counts.some_groups,
                     .batch_size = batch_size,
                     .trigger = table_extras_find(&method->extras, EXTRA_WRITE_TRIGGER),
                     .repaired = repaired};
    prepare_statements(&repair);

    Differences present = {0};
    Differences busy = {0};
    Differences missing = {0};
    for (size_t i = 0; i < suspects->count; i++)
        survey_add(suspects->items[i].stored.exists ? &present : &missing, &suspects->items[i]);

    progress_start(&repair.progress, "repairing", (int64_t)suspects->count, "groups");
    /* Starting a parallel worker takes longer than counting a batch. */
    const bool ok = db_exec(job->db, "SET max_parallel_workers_per_gather = 0", err) &&
                    run_pass(&repair, HOLD_FREE_ROWS, &present, &busy, err) &&
                    run_pass(&repair, HOLD_ROWS, &busy, &missing, err) &&
                    (!creates_rows || run_pass(&repair, HOLD_TABLE, &missing, NULL, err));
    progress_finish(&repair.progress);
    survey_sort(repaired);
    free(present.items);
    free(busy.items);
    free(missing.items);
    return ok;
}
