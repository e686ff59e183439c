#include "scheduler/runner/planner.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "common/text/utf8.h"
#include "scheduler/notify/outbox.h"
#include "scheduler/store/feed.h"
#include "scheduler/store/queue.h"
#include "scheduler/store/schedules.h"

#include <string.h>
#include <sys/stat.h>

#define LONGEST_WAIT (10 * SECOND)

enum {
    /* Catching up queues runs only this far ahead of their start, so that starts need not wait. */
    MOST_QUEUED_OF_ONE = 64,
    MOST_QUEUED_OF_ALL = 1024,
    WAIT_PER_WORK = 20, /* With a backlog, planning takes at most a twentieth of the time. */
};

static void refresh(Planner *planner, Settings *settings)
{
    Error err;
    bool has_new_settings = false;
    if (planner->is_loaded && !settings_refresh(settings, &has_new_settings, &err))
        log_warn("the settings stay as they were: %s", err.message);
    if (planner->is_loaded && !has_new_settings && !catalog_is_stale(&planner->catalog))
        return;

    catalog_free(&planner->catalog);
    planner->is_unreadable = !catalog_load(&planner->catalog, settings, &planner->problem);
    planner->has_warned = false;
    if (!planner->is_unreadable && planner->is_loaded)
        log_info("the DAG folder has changed, and now holds %s",
                 text_quantity((int64_t)planner->catalog.dag_count, "DAG", "DAGs").text);
    planner->is_loaded = true;
    for (size_t i = 0; i < planner->catalog.file_count; i++)
        if (planner->catalog.files[i].error)
            log_warn("a DAG file does not load:\n%s", planner->catalog.files[i].error);
}

static bool open_queue(Queue *queue, const Dag *dag, Transaction *tx)
{
    Error err;
    json_t *params = dag_merge_params(dag, (TextList){0}, &err);
    if (!params) {
        log_warn("cannot schedule %s: %s", dag->name, err.message);
        return false;
    }
    *queue = queue_open(tx, &(RunTemplate){.dag = dag, .params = params});
    json_decref(params);
    return true;
}

static void plan_ticks(Planner *planner, const Dag *dag, const DagState *state, int64_t room,
                       Transaction *tx, Timestamp now)
{
    Queue queue = {0};
    Timestamp previous = state->last_tick;
    Timestamp latest = state->last_true_tick;
    for (int64_t i = 0; i < room; i++) {
        const Timestamp date = dag_next_run(dag, latest, now);
        if (date > now) {
            planner->next_tick = MIN(planner->next_tick, date);
            return;
        }
        if (!queue.tx && !open_queue(&queue, dag, tx))
            return;
        if (previous != latest)
            log_warn("%s has a run for %s, which is yet to come: has the clock been set back?",
                     dag->name, zone_format(dag->zone, previous).text);
        queue_add_scheduled(&queue, date, previous);
        planner->has_queued = true;
        previous = latest = date;
    }
}

/* Returns how many queued runs each DAG that is catching up may have. */
static int64_t share_of_queue(const Catalog *catalog, const DagState *states, Timestamp now)
{
    int64_t behind = 0;
    for (size_t i = 0; i < catalog->dag_count; i++)
        behind += catalog->dags[i]->catchup && !states[i].is_paused &&
                  dag_next_run(catalog->dags[i], states[i].last_true_tick, now) <= now;
    return MIN(MOST_QUEUED_OF_ALL / (behind + 1) + 1, MOST_QUEUED_OF_ONE);
}

static void plan_dags(Planner *planner, const DagState *states, const Backlog *backlog,
                      Transaction *tx, Timestamp now)
{
    const Catalog *catalog = &planner->catalog;
    const int64_t share = share_of_queue(catalog, states, now);
    for (size_t i = 0; i < catalog->dag_count; i++) {
        const Dag *dag = catalog->dags[i];
        const DagLoad load = backlog_load_of(backlog, dag->name);
        const int64_t room = dag->max_active_runs - load.open;
        Queue queue;
        if (states[i].is_paused)
            continue;
        if (!dag->assets.count) {
            plan_ticks(planner, dag, &states[i],
                       dag->catchup ? MIN(room, share - load.queued) : room, tx, now);
        } else if (states[i].has_fresh_assets && room > 0 && now >= dag->start_date &&
                   now <= dag->end_date && open_queue(&queue, dag, tx)) {
            queue_add_for_assets(&queue, now / SECOND * SECOND);
            planner->has_queued = true;
        }
    }
}

static bool report_broken(Session *session, Transaction *tx, const DagFile *file, Error *err)
{
    struct stat status = {0};
    stat(file->path, &status);
    Arena *arena = &tx->writes.arena;
    const OutboxEntry entry = {
        .message = {.event = MESSAGE_BROKEN_FILE, .dag = file->path, .cause = file->error},
        .once = arena_printf(arena, "broken %jd.%ld %s", (intmax_t)status.st_ctim.tv_sec,
                             status.st_ctim.tv_nsec, file->path),
    };
    schedules_record_broken(tx, file);
    /* Without a webhook the alert would go to the log, where refresh() has put it already. */
    return !outbox_is_wanted(session->settings, NULL) || outbox_post(session, tx, &entry, err);
}

/* A file is reported when it stops loading, and not again until it has loaded or gone. */
static bool track_broken(const Catalog *catalog, TextList known, Session *session, Transaction *tx,
                         Error *err)
{
    Map reported = {0};
    Map broken = {0};
    for (size_t i = 0; i < known.count; i++)
        map_add(&reported, known.items[i], 0);
    bool ok = true;
    for (size_t i = 0; i < catalog->file_count && ok; i++) {
        const DagFile *file = &catalog->files[i];
        if (!file->error || !utf8_is_valid(file->path, strlen(file->path)))
            continue;
        map_add(&broken, file->path, 0);
        ok = map_find(&reported, file->path, NULL) || report_broken(session, tx, file, err);
    }
    for (size_t i = 0; i < known.count; i++)
        if (!map_find(&broken, known.items[i], NULL))
            schedules_forget_broken(tx, known.items[i]);
    map_free(&reported);
    map_free(&broken);
    return ok;
}

bool planner_plan(Planner *planner, Settings *settings, Session *session, const Backlog *backlog,
                  Transaction *tx, Error *err)
{
    const Duration started = clock_monotonic();
    refresh(planner, settings);
    planner->next_tick = TIMESTAMP_NEVER;
    planner->has_queued = false;
    if (planner->is_unreadable)
        return true;

    const Timestamp now = clock_now();
    const Catalog *catalog = &planner->catalog;
    Transaction reads = {0};
    const size_t states_at = schedules_ask_states(&reads, catalog, now);
    const size_t broken_at = schedules_ask_broken(&reads, settings->dags);
    const bool ok =
        session_commit(session, &reads, err) &&
        track_broken(catalog, schedules_read_broken(&reads, broken_at), session, tx, err);
    if (ok) {
        DagState *states = schedules_read_states(&reads, states_at, catalog);
        plan_dags(planner, states, backlog, tx, now);
        free(states);
    }
    if (ok && started >= planner->record_at) {
        schedules_record_tick(tx, session->command, now);
        planner->record_at = started + SECOND;
    }
    if (planner->has_queued)
        feed_announce_run(tx, FEED_ANY_RUN);
    transaction_free(&reads);
    planner->waits_until =
        started + MIN(WAIT_PER_WORK * (clock_monotonic() - started), LONGEST_WAIT);
    return ok;
}

bool planner_can_wait(const Planner *planner)
{
    return clock_now() < planner->next_tick && clock_monotonic() < planner->waits_until;
}

void planner_warn_if_unreadable(Planner *planner)
{
    if (planner->is_unreadable && !planner->has_warned)
        log_warn("nothing is scheduled: %s", planner->problem.message);
    planner->has_warned = true;
}

bool planner_take_heartbeat(Planner *planner)
{
    if (planner->is_unreadable || clock_monotonic() < planner->heartbeat_at)
        return false;
    planner->heartbeat_at = clock_monotonic() + MINUTE - 10 * SECOND;
    return true;
}

void planner_free(Planner *planner)
{
    catalog_free(&planner->catalog);
}
