#include "scheduler/ops/overview.h"

#include "scheduler/ops/dags.h"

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

const char *overview_describe_latest(const Ops *ops, const DagRecord *dag, Error *err)
{
    if (!dag->run_count || dag->runs[0].ended_at != TIMESTAMP_NONE)
        return dag->run_count && dag->runs[0].cause ? dag->runs[0].cause : "";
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

json_t *overview_json(const Overview *overview)
{
    json_t *dags = json_array();
    for (const DagRecord *dag = overview->dags; dag < overview->dags + overview->count; dag++)
        json_array_append_new(dags,
                              json_pack("{ss sb so so}", "dag", dag->name, "paused", dag->is_paused,
                                        "next_tick", tojson_time(overview_next_tick(overview, dag)),
                                        "runs", runs_json(dag)));
    return json_pack("{so}", "dags", dags);
}

json_t *overview_run_json(const RunStatus *status, const DagRecord *dag)
{
    json_t *result = status_json(status);
    json_object_set_new(result, "paused", json_boolean(dag->is_paused));
    json_object_set_new(result, "runs", runs_json(dag));
    return result;
}
