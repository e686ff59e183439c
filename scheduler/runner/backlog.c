#include "scheduler/runner/backlog.h"

#include <string.h>

/* One member of Demand.pools. */
typedef struct {
    size_t lane;
    int64_t priority;
} Need;

typedef struct Needs {
    const Need *items;
    size_t count;
} Needs;

typedef struct {
    OpenRun run; /* Its texts are gone: `dag` and `needs` stand for them. */
    struct DagQueue *dag;
    Needs needs;
    bool is_awake; /* It should be looked at, whatever its needs are. */
} Entry;

typedef struct RunListItem {
    int64_t key;
    Entry *entry;
} RunListItem;

/* Runs of one DAG that differ only in when they were queued, so that only the first can be next. */
typedef struct {
    Need need;
    RunState state;
    bool is_backfill;
    Reservation reservation;
    int64_t max_active_runs;
    RunList runs;
} Group;

/* The runs that share a max_active_runs. */
typedef struct {
    int64_t running;
    RunList queued;
} Places;

typedef struct DagQueue {
    Places places[2]; /* indexed by is_backfill */
    Group *groups;
    size_t group_count, group_capacity;
    DagLoad load;
    int64_t held, held_elsewhere;
    int64_t reserved, reserved_queued; /* for this runner */
} DagQueue;

/* Returns how many items of the list come before a run with this key and id. */
static size_t list_rank(const RunList *list, int64_t key, int64_t id)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const RunListItem *item = &list->items[middle];
        if (item->key < key || (item->key == key && item->entry->run.id < id))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Adds the entry to the list, or with a `sign` of -1 takes it out. */
static void list_change(RunList *list, int64_t key, Entry *entry, int64_t sign)
{
    const size_t at = list_rank(list, key, entry->run.id);
    list->items = mem_reserve(list->items, &list->capacity, list->count + 1, sizeof *list->items);
    RunListItem *item = &list->items[at];
    if (sign > 0) {
        memmove(item + 1, item, (list->count++ - at) * sizeof *item);
        *item = (RunListItem){key, entry};
    } else {
        memmove(item, item + 1, (--list->count - at) * sizeof *item);
    }
}

static Timestamp list_first_key(const RunList *list)
{
    return list->count ? list->items[0].key : TIMESTAMP_NEVER;
}

static RunIds list_ids(const RunList *list, size_t count, Arena *arena)
{
    int64_t *ids = arena_alloc(arena, count, sizeof *ids);
    for (size_t i = 0; i < count; i++)
        ids[i] = list->items[i].entry->run.id;
    return (RunIds){ids, count};
}

static Entry *find_entry(const Backlog *backlog, int64_t id)
{
    const RunList *all = &backlog->by_id;
    const size_t at = list_rank(all, id, id);
    return at < all->count && all->items[at].key == id ? all->items[at].entry : NULL;
}

static DagQueue *find_dag(Backlog *backlog, const char *name)
{
    size_t at = backlog->dag_count;
    if (!map_find(&backlog->dag_by_name, name, &at)) {
        map_add(&backlog->dag_by_name, arena_strdup(&backlog->arena, name), at);
        MEM_PUSH(backlog->dags, backlog->dag_count, backlog->dag_capacity, MEM_NEW(DagQueue));
    }
    return backlog->dags[at];
}

static size_t find_lane(Backlog *backlog, const char *pool)
{
    for (size_t i = 0; i < backlog->lane_count; i++)
        if (text_equal(backlog->lanes[i].pool, pool))
            return i;
    MEM_PUSH(backlog->lanes, backlog->lane_count, backlog->lane_capacity,
             (Lane){arena_strdup(&backlog->arena, pool)});
    return backlog->lane_count - 1;
}

/* Most runs have the same demand as others, so each text is parsed once. */
static Needs find_needs(Backlog *backlog, const char *text)
{
    size_t at = backlog->needs_count;
    if (map_find(&backlog->needs_by_text, text, &at))
        return backlog->needs[at];
    json_t *pools = json_loads(text, 0, NULL);
    Need *items = arena_alloc(&backlog->arena, json_object_size(pools), sizeof *items);
    Needs needs = {items, 0};
    const char *pool = NULL;
    json_t *priority = NULL;
    json_object_foreach (pools, pool, priority)
        items[needs.count++] = (Need){find_lane(backlog, pool), json_integer_value(priority)};
    json_decref(pools);
    map_add(&backlog->needs_by_text, arena_strdup(&backlog->arena, text), at);
    MEM_PUSH(backlog->needs, backlog->needs_count, backlog->needs_capacity, needs);
    return needs;
}

static void change_group(Entry *entry, Need need, int64_t sign)
{
    const OpenRun *run = &entry->run;
    DagQueue *dag = entry->dag;
    size_t at = 0;
    for (; at < dag->group_count; at++) {
        const Group *group = &dag->groups[at];
        if (group->need.lane == need.lane && group->need.priority == need.priority &&
            group->state == run->state && group->is_backfill == run->is_backfill &&
            group->reservation == run->reservation &&
            group->max_active_runs == run->max_active_runs)
            break;
    }
    const Group fresh = {need, run->state, run->is_backfill, run->reservation,
                         run->max_active_runs};
    if (at == dag->group_count)
        MEM_PUSH(dag->groups, dag->group_count, dag->group_capacity, fresh);
    Group *group = &dag->groups[at];
    list_change(&group->runs, run->queued_at, entry, sign);
    if (!group->runs.count) {
        free(group->runs.items);
        *group = dag->groups[--dag->group_count];
    }
}

static bool is_in_line(const OpenRun *run)
{
    return run->state == RUN_QUEUED && !run->is_stalled;
}

static void change_counts(Backlog *backlog, const Entry *entry, int64_t sign)
{
    const OpenRun *run = &entry->run;
    DagQueue *dag = entry->dag;
    dag->places[run->is_backfill].running += sign * (run->state == RUN_RUNNING);
    dag->load.open += sign * !run->is_backfill;
    dag->load.queued += sign * (!run->is_backfill && is_in_line(run));
    dag->held += sign * (run->is_held_here || run->is_held_elsewhere);
    dag->held_elsewhere += sign * run->is_held_elsewhere;
    if (run->reservation != RESERVED_HERE)
        return;
    dag->reserved += sign;
    dag->reserved_queued += sign * is_in_line(run);
    backlog->work.running += sign * (run->state == RUN_RUNNING);
    backlog->work.queued += sign * is_in_line(run);
    backlog->work.stalled += sign * run->is_stalled;
}

/* Adds the entry to every count and list that it belongs in, or with a `sign` of -1 takes it out.
 */
static void change_books(Backlog *backlog, Entry *entry, int64_t sign)
{
    const OpenRun *run = &entry->run;
    const bool is_wanted = backlog->wants_any || run->reservation == RESERVED_HERE;
    change_counts(backlog, entry, sign);
    if (is_wanted && run->late_at != TIMESTAMP_NONE)
        list_change(&backlog->by_deadline, run->late_at, entry, sign);
    if (run->is_held_here || run->is_held_elsewhere)
        return;
    if (run->is_orphaned) {
        list_change(&backlog->orphans, run->id, entry, sign);
        return;
    }

    if (is_in_line(run) && (is_wanted || run->reservation == RESERVED_ELSEWHERE))
        list_change(&entry->dag->places[run->is_backfill].queued, run->queued_at, entry, sign);
    if (run->reservation == RESERVED_ELSEWHERE || (!is_wanted && run->state != RUN_RUNNING))
        return;
    for (size_t i = 0; i < entry->needs.count; i++)
        change_group(entry, entry->needs.items[i], sign);
    if (entry->is_awake)
        change_group(entry, (Need){find_lane(backlog, NO_POOL), run->demand.priority}, sign);
    else if (run->wake_at != TIMESTAMP_NONE)
        list_change(&backlog->sleepers, run->wake_at, entry, sign);
}

void backlog_clear(Backlog *backlog)
{
    for (size_t i = 0; i < backlog->by_id.count; i++)
        free(backlog->by_id.items[i].entry);
    for (size_t i = 0; i < backlog->dag_count; i++) {
        DagQueue *dag = backlog->dags[i];
        for (size_t j = 0; j < dag->group_count; j++)
            free(dag->groups[j].runs.items);
        for (size_t j = 0; j < ARRAY_LEN(dag->places); j++)
            free(dag->places[j].queued.items);
        free(dag->groups);
        free(dag);
    }
    free(backlog->by_id.items);
    free(backlog->by_deadline.items);
    free(backlog->sleepers.items);
    free(backlog->orphans.items);
    free(backlog->dags);
    free(backlog->lanes);
    free(backlog->needs);
    map_free(&backlog->dag_by_name);
    map_free(&backlog->needs_by_text);
    arena_free(&backlog->arena);
    *backlog = (Backlog){.wants_any = backlog->wants_any};
}

void backlog_remove(Backlog *backlog, int64_t id)
{
    Entry *entry = find_entry(backlog, id);
    if (!entry)
        return;
    change_books(backlog, entry, -1);
    list_change(&backlog->by_id, id, entry, -1);
    free(entry);
}

static bool is_awake(const OpenRun *run, Timestamp now)
{
    if (run->wake_at == TIMESTAMP_NONE)
        return !run->demand.pools;
    const bool clock_was_set_back = run->parked_at > now + CLAIMS_HORIZON;
    return is_in_line(run) || clock_was_set_back;
}

void backlog_put(Backlog *backlog, const OpenRun *run, Timestamp now)
{
    if (state_run_has_ended(run->state)) {
        backlog_remove(backlog, run->id);
        return;
    }
    Entry fresh = {*run, find_dag(backlog, run->dag), .is_awake = is_awake(run, now)};
    if (run->demand.pools)
        fresh.needs = find_needs(backlog, run->demand.pools);
    fresh.run.dag = fresh.run.demand.pools = NULL;

    Entry *entry = find_entry(backlog, run->id);
    if (entry) {
        change_books(backlog, entry, -1);
        *entry = fresh;
    } else {
        entry = MEM_NEW(Entry);
        *entry = fresh;
        list_change(&backlog->by_id, run->id, entry, 1);
    }
    change_books(backlog, entry, 1);
}

void backlog_wake(Backlog *backlog, Timestamp now, Timestamp horizon, int64_t early)
{
    while (backlog->sleepers.count) {
        Entry *entry = backlog->sleepers.items[0].entry;
        if (entry->run.wake_at > now && (entry->run.wake_at > horizon || early-- <= 0))
            return;
        change_books(backlog, entry, -1);
        entry->is_awake = true;
        change_books(backlog, entry, 1);
    }
}

/* Returns how many places would be left if this queued run, and all before it, were started. */
static int64_t spare_places(const Entry *entry)
{
    const OpenRun *run = &entry->run;
    const Places *places = &entry->dag->places[run->is_backfill];
    return run->max_active_runs - places->running - 1 -
           (int64_t)list_rank(&places->queued, run->queued_at, run->id);
}

static bool can_claim(const Backlog *backlog, const Entry *entry)
{
    if (entry->run.state == RUN_QUEUED)
        return spare_places(entry) >= 0;
    /* A foreground command takes on the runs that hold up its own, as no tick may come to do it. */
    return backlog->wants_any || entry->run.reservation == RESERVED_HERE ||
           entry->dag->reserved_queued;
}

static bool beats_offer(const Lane *lane, const Entry *entry, int64_t priority)
{
    const Entry *other = (const Entry *)lane->offer;
    if (!other || priority != lane->priority)
        return !other || priority > lane->priority;
    if (entry->dag->held != other->dag->held)
        return entry->dag->held < other->dag->held;
    if (entry->run.queued_at != other->run.queued_at)
        return entry->run.queued_at < other->run.queued_at;
    return entry->run.id < other->run.id;
}

bool backlog_find_offers(Backlog *backlog)
{
    bool any = false;
    for (size_t i = 0; i < backlog->lane_count; i++)
        backlog->lanes[i].offer = NULL;
    for (size_t i = 0; i < backlog->dag_count; i++) {
        const DagQueue *dag = backlog->dags[i];
        for (size_t j = 0; j < dag->group_count; j++) {
            const Group *group = &dag->groups[j];
            const Entry *first = group->runs.items[0].entry;
            Lane *lane = &backlog->lanes[group->need.lane];
            if (beats_offer(lane, first, group->need.priority) && can_claim(backlog, first)) {
                lane->offer = &first->run;
                lane->priority = group->need.priority;
                any = true;
            }
        }
    }
    return any;
}

Claim backlog_choose(Backlog *backlog, Lane *lane, Timestamp now)
{
    Entry *entry = find_entry(backlog, lane->offer->id);
    OpenRun *run = &entry->run;
    const Claim claim = {run->id, run->version,
                         run->state == RUN_QUEUED ? spare_places(entry) : CLAIM_HAS_PLACE};
    lane->claimed_at = now;
    change_books(backlog, entry, -1);
    run->state = RUN_RUNNING;
    run->is_held_here = true;
    run->is_stalled = false;
    change_books(backlog, entry, 1);
    return claim;
}

RunIds backlog_orphans(const Backlog *backlog, Arena *arena)
{
    return list_ids(&backlog->orphans, backlog->orphans.count, arena);
}

RunIds backlog_late_runs(const Backlog *backlog, Arena *arena, Timestamp now)
{
    return list_ids(&backlog->by_deadline, list_rank(&backlog->by_deadline, now, INT64_MAX), arena);
}

PendingWork backlog_pending_work(const Backlog *backlog)
{
    PendingWork work = backlog->work;
    for (size_t i = 0; i < backlog->dag_count && work.stalled; i++)
        work.dag_is_shared |= backlog->dags[i]->reserved && backlog->dags[i]->held_elsewhere;
    work.next_deadline = list_first_key(&backlog->by_deadline);
    work.next_wake = list_first_key(&backlog->sleepers);
    return work;
}

DagLoad backlog_load_of(const Backlog *backlog, const char *dag)
{
    size_t at = 0;
    return map_find(&backlog->dag_by_name, dag, &at) ? backlog->dags[at]->load : (DagLoad){0};
}
