#include "scheduler/ops/overview.h"

#include "scheduler/ops/dags.h"

#include <inttypes.h>

bool overview_read(const Ops *ops, TextList names, int64_t limit, Overview *overview, Error *err)
{
    *overview = (Overview){0};
    const Catalog *catalog = &overview->catalog;
    if (!catalog_load(&overview->catalog, ops->settings, err))
        overview->folder_error = arena_strdup(ops->arena, err->message);
    const bool wants_all = !names.count;
    if (wants_all)
        names.items = arena_alloc(ops->arena, catalog->dag_count, sizeof *names.items);
    for (; wants_all && names.count < catalog->dag_count; names.count++)
        names.items[names.count] = catalog->dags[names.count]->name;
    overview->dags =
        history_read_dags(ops_db(ops), ops->arena, names, wants_all, limit, &overview->count, err);
    return overview->dags;
}

const DagRecord *overview_read_dag(const Ops *ops, const char *name, int64_t limit, Error *err)
{
    return history_read_dags(ops_db(ops), ops->arena, (TextList){&name, 1}, false, limit,
                             &(size_t){0}, err);
}

Timestamp overview_next_tick(const Overview *overview, const DagRecord *dag)
{
    const Dag *loaded = catalog_get(&overview->catalog, dag->name);
    return loaded && !dag->is_paused ? dags_next_tick(loaded) : TIMESTAMP_NONE;
}

bool overview_is_broken(const Overview *overview, const DagRecord *dag)
{
    const Catalog *catalog = &overview->catalog;
    if (catalog_get(catalog, dag->name))
        return false;
    for (size_t i = 0; i < catalog->file_count; i++)
        if (catalog->files[i].error && catalog_could_define(catalog->files[i].name, dag->name))
            return true;
    return false;
}

const RunRecord *overview_current_run(const DagRecord *dag)
{
    if (!dag->run_count)
        return NULL;
    const RunRecord *newest = dag->runs;
    if (!dag->result || !state_run_has_ended(newest->state))
        return newest;
    const bool misleads = newest->state == (dag->is_failing ? RUN_SUCCESS : RUN_FAILED);
    return misleads || newest->logical_date < dag->result->logical_date ? dag->result : newest;
}

static const char *name_failure(Arena *arena, const char *words, const RunRecord *run)
{
    return arena_printf(arena, "%s in run %" PRId64 "%s%s", words, run->id, run->cause ? ": " : "",
                        run->cause ? run->cause : "");
}

const char *overview_describe_health(Arena *arena, const DagRecord *dag)
{
    const RunRecord *newest = dag->runs, *result = dag->result;
    if (!dag->run_count)
        return NULL;
    if (!dag->is_failing)
        return newest->state == RUN_FAILED && overview_current_run(dag)->id != newest->id
                   ? name_failure(arena, "healthy despite a failure", newest)
                   : NULL;
    if (!result)
        return "failing until its latest date or a later one succeeds";
    if (result->state != RUN_FAILED)
        return arena_printf(arena, "failing until run %" PRId64 " or a later date succeeds",
                            result->id);
    return result->id == newest->id ? NULL : name_failure(arena, "failing", result);
}

const char *overview_describe_latest(const Ops *ops, const DagRecord *dag, Error *err)
{
    if (!dag->run_count || overview_current_run(dag)->id != dag->runs[0].id)
        return "";
    if (dag->runs[0].ended_at != TIMESTAMP_NONE)
        return dag->runs[0].cause ? dag->runs[0].cause : "";
    RunStatus status;
    /* One run that cannot be loaded must not hide the other DAGs, so its error becomes the note. */
    if (!status_load(ops, dag->runs[0].id, &status, err))
        return err->kind == ERROR_CONNECTION || err->kind == ERROR_STOPPED
                   ? NULL
                   : arena_strdup(ops->arena, err->message);
    const char *note = arena_strdup(ops->arena, status_describe_progress(&status));
    run_free(status.run);
    return note;
}

static json_t *runs_json(const DagRecord *dag)
{
    json_t *runs = json_array();
    for (const RunRecord *run = dag->runs; run < dag->runs + dag->run_count; run++)
        json_array_append_new(
            runs, json_pack("{sI ss so ss so so so so}", "run_id", (json_int_t)run->id, "kind",
                            run->kind, "logical_date", tojson_time(run->logical_date), "state",
                            state_run_names[run->state], "started_at", tojson_time(run->started_at),
                            "ended_at", tojson_time(run->ended_at), "seconds",
                            ops_seconds_json(run->started_at, run->ended_at), "cause",
                            tojson_text(run->cause)));
    return runs;
}

static json_t *failed_run_json(const DagRecord *dag)
{
    return ops_integer_json(dag->is_failing && dag->result ? dag->result->id : 0, 0);
}

json_t *overview_json(const Overview *overview)
{
    json_t *dags = json_array();
    for (const DagRecord *dag = overview->dags; dag < overview->dags + overview->count; dag++)
        json_array_append_new(
            dags, json_pack("{ss sb so so sb sb so}", "dag", dag->name, "paused", dag->is_paused,
                            "next_tick", tojson_time(overview_next_tick(overview, dag)), "runs",
                            runs_json(dag), "broken", overview_is_broken(overview, dag), "failing",
                            dag->is_failing, "failed_run_id", failed_run_json(dag)));
    return json_pack("{so}", "dags", dags);
}

json_t *overview_run_json(const RunStatus *status, const DagRecord *dag)
{
    json_t *result = status_json(status);
    json_object_set_new(result, "paused", json_boolean(dag->is_paused));
    json_object_set_new(result, "failing", json_boolean(dag->is_failing));
    json_object_set_new(result, "failed_run_id", failed_run_json(dag));
    json_object_set_new(result, "runs", runs_json(dag));
    return result;
}
