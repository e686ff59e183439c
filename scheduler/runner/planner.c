#include "scheduler/runner/planner.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "common/db/sql.h"
#include "common/text/utf8.h"
#include "scheduler/notify/outbox.h"
#include "scheduler/store/queue.h"
#include "scheduler/store/store.h"

#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

/* Hosts' clocks may differ by this much before a tick that is ahead counts as a mistake. */
#define CLOCK_TOLERANCE MINUTE
#define LONGEST_REST (10 * SECOND)

enum {
    MOST_RUNS_AT_ONCE = 64, /* of one DAG */
    REST_PER_WORK = 20,
};

/* What the database knows of a DAG. */
typedef struct {
    bool is_paused;
    Timestamp last_tick;
    Timestamp last_true_tick; /* the same, unless the clock was ahead when that was made */
    int64_t open_runs;
    bool has_fresh_assets;
} DagState;

static void refresh(Planner *planner, Settings *settings)
{
    Error err;
    bool has_new_settings = false;
    if (planner->is_loaded && !settings_refresh(settings, &has_new_settings, &err))
        log_warn("the settings stay as they were: %s", err.message);
    if (planner->is_loaded && !has_new_settings && !catalog_is_stale(&planner->catalog))
        return;

    catalog_free(&planner->catalog);
    planner->is_lost = !catalog_load(&planner->catalog, settings, &planner->problem);
    planner->has_warned = false;
    if (!planner->is_lost && planner->is_loaded)
        log_info("the DAG folder has changed, and now holds %s",
                 text_quantity((int64_t)planner->catalog.dag_count, "DAG", "DAGs").text);
    planner->is_loaded = true;
    for (size_t i = 0; i < planner->catalog.file_count; i++)
        if (planner->catalog.files[i].error)
            log_warn("a DAG file does not load:\n%s", planner->catalog.files[i].error);
}

static size_t ask_standings(const Catalog *catalog, Transaction *look, Timestamp now)
{
    Buf dags = {0};
    Buf assets = {0};
    for (size_t i = 0; i < catalog->dag_count; i++) {
        for (size_t j = 0; j < catalog->dags[i]->assets.count; j++) {
            sql_array_add(&dags, catalog->dags[i]->name);
            sql_array_add(&assets, catalog->dags[i]->assets.items[j]);
        }
    }
    const size_t at = transaction_read(look, store_sql("dag_states"),
                                       DB_ARGS(DB_TIME(now + CLOCK_TOLERANCE), DB_TIME(now),
                                               sql_array_text(&dags), sql_array_text(&assets)));
    buf_free(&dags);
    buf_free(&assets);
    return at;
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

static void plan_ticks(Planner *planner, const Dag *dag, const DagState *state, Transaction *tx,
                       Timestamp now)
{
    Queue queue = {0};
    Timestamp previous = state->last_tick;
    Timestamp latest = state->last_true_tick;
    const int64_t room = MIN(dag->max_active_runs - state->open_runs, MOST_RUNS_AT_ONCE);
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

static void plan_dag(Planner *planner, const Dag *dag, const DagState *state, Transaction *tx,
                     Timestamp now)
{
    Queue queue;
    if (state->is_paused)
        return;
    if (!dag->assets.count)
        plan_ticks(planner, dag, state, tx, now);
    else if (state->has_fresh_assets && state->open_runs < dag->max_active_runs &&
             now >= dag->start_date && now <= dag->end_date && open_queue(&queue, dag, tx))
        queue_add_for_assets(&queue, now / SECOND * SECOND);
}

static void plan_dags(Planner *planner, const PGresult *rows, Transaction *tx, Timestamp now)
{
    Map by_name = {0};
    for (int row = 0; row < PQntuples(rows); row++)
        map_add(&by_name, db_text(rows, row, 0), (size_t)row);
    for (size_t i = 0; i < planner->catalog.dag_count; i++) {
        const Dag *dag = planner->catalog.dags[i];
        DagState state = {.last_tick = TIMESTAMP_NONE, .last_true_tick = TIMESTAMP_NONE};
        size_t at = 0;
        if (map_find(&by_name, dag->name, &at)) {
            const int row = (int)at;
            state = (DagState){db_bool(rows, row, 1), db_time(rows, row, 2), db_time(rows, row, 3),
                               db_int(rows, row, 4), db_bool(rows, row, 5)};
        }
        plan_dag(planner, dag, &state, tx, now);
    }
    map_free(&by_name);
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
    Buf text = {0};
    utf8_add_printable(&text, file->error, strlen(file->error));
    transaction_write(tx, "INSERT INTO rota.broken_files VALUES ($1, $2) ON CONFLICT DO NOTHING",
                      DB_ARGS(file->path, buf_text(&text)));
    buf_free(&text);
    /* refresh() has logged it. */
    return !outbox_is_wanted(session->settings, NULL) || outbox_post(session, tx, &entry, err);
}

/* A file is reported when it stops loading, and not again until it has loaded or gone. */
static bool track_broken(const Catalog *catalog, const PGresult *known, Session *session,
                         Transaction *tx, Error *err)
{
    Map reported = {0};
    Map broken = {0};
    for (int row = 0; row < PQntuples(known); row++)
        map_add(&reported, db_text(known, row, 0), 0);
    bool ok = true;
    for (size_t i = 0; i < catalog->file_count && ok; i++) {
        const DagFile *file = &catalog->files[i];
        if (!file->error || !utf8_is_valid(file->path, strlen(file->path)))
            continue;
        map_add(&broken, file->path, 0);
        ok = map_find(&reported, file->path, NULL) || report_broken(session, tx, file, err);
    }
    for (int row = 0; row < PQntuples(known); row++)
        if (!map_find(&broken, db_text(known, row, 0), NULL))
            transaction_write(tx, "DELETE FROM rota.broken_files WHERE path = $1",
                              DB_ARGS(db_text(known, row, 0)));
    map_free(&reported);
    map_free(&broken);
    return ok;
}

bool planner_plan(Planner *planner, Settings *settings, Session *session, Transaction *tx,
                  Error *err)
{
    const Duration started = clock_monotonic();
    refresh(planner, settings);
    planner->next_tick = TIMESTAMP_NEVER;
    planner->has_queued = false;
    if (planner->is_lost)
        return true;

    const Timestamp now = clock_now();
    Transaction look = {0};
    const size_t standings = ask_standings(&planner->catalog, &look, now);
    const size_t broken = transaction_read(
        &look, "SELECT path FROM rota.broken_files WHERE starts_with(path, $1 || '/')",
        DB_ARGS(settings->dags));
    const bool ok =
        session_commit(session, &look, err) &&
        track_broken(&planner->catalog, transaction_result(&look, broken), session, tx, err);
    if (ok) {
        plan_dags(planner, transaction_result(&look, standings), tx, now);
        transaction_write(tx,
                          "INSERT INTO rota.ticks VALUES ($1, $2, $3)"
                          " ON CONFLICT (host) DO UPDATE SET command = $2, ticked_at = $3",
                          DB_ARGS(store_host(), session->command, DB_TIME(now)));
    }
    if (planner->has_queued)
        transaction_write(tx, STORE_NOTIFY_RUNS, DB_NO_ARGS);
    transaction_free(&look);
    planner->rests_until =
        started + MIN(REST_PER_WORK * (clock_monotonic() - started), LONGEST_REST);
    return ok;
}

bool planner_can_rest(const Planner *planner)
{
    return !planner->has_queued && clock_now() < planner->next_tick &&
           clock_monotonic() < planner->rests_until;
}

void planner_warn_if_lost(Planner *planner)
{
    if (planner->is_lost && !planner->has_warned)
        log_warn("nothing is scheduled: %s", planner->problem.message);
    planner->has_warned = true;
}

bool planner_take_heartbeat(Planner *planner)
{
    if (planner->is_lost || clock_monotonic() < planner->heartbeat_at)
        return false;
    planner->heartbeat_at = clock_monotonic() + MINUTE - 10 * SECOND;
    return true;
}

void planner_free(Planner *planner)
{
    catalog_free(&planner->catalog);
}
