#include "scheduler/ops/target.h"

#include "common/text/parse_loose.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/store/load.h"

#include <inttypes.h>
#include <string.h>

const Option target_options[] = {
    {"run", "N", .help = "the run with this number", .type = {VALUE_INTEGER, 1, 9e15}},
    {"date", "TIME", .help = "the latest run with this logical date, or on this day"},
    {0},
};

static bool find_latest(Db *db, const char *dag, int64_t *id, Error *err)
{
    return db_query_int(db, "SELECT max(id) FROM rota.runs WHERE dag = $1", DB_ARGS(dag), id, err);
}

const char *target_find_dag(Invocation *call, Db *db, const char *operand, Error *err)
{
    int64_t latest = 0;
    if (!find_latest(db, operand, &latest, err) && !error_is_sqlstate(err, "22"))
        return NULL;
    if (latest)
        return operand;
    const Dag *dag = catalog_find(&call->arena, &call->settings, operand, err);
    return dag ? dag->name : NULL;
}

Timestamp target_end_of(const Zone *zone, const char *text, Timestamp start)
{
    WrittenTime written;
    Error ignored;
    if (!parse_loose_lone_time(text, &written, &ignored) || written.has_time)
        return start + 1;
    if (written.has_offset)
        return start + DAY;
    const CivilTime next_day = timestamp_to_civil(timestamp_from_civil(&written.civil) + DAY);
    return zone_from_civil(zone, &next_day);
}

static bool find_by_date(Db *db, const Run *latest, const char *text, int64_t *id, Error *err)
{
    const Zone *zone = latest->dag->zone;
    Timestamp from = 0;
    if (!zone_parse_time(zone, text, &from, err))
        return error_prefix(err, "--date");
    const Timestamp to = target_end_of(zone, text, from);
    if (!db_query_int(db,
                      "SELECT max(id) FROM rota.runs"
                      " WHERE dag = $1 AND logical_date >= $2 AND logical_date < $3",
                      DB_ARGS(latest->dag->name, DB_TIME(from), DB_TIME(to)), id, err))
        return false;
    if (*id)
        return true;
    error_set(err, ERROR_USAGE, "%s has no run for %s", latest->dag->name, text);
    return error_hint(err, "\"rota status %s\" lists its runs", latest->dag->name);
}

static Run *load_of_dag(Invocation *call, Db *db, const char *dag, Error *err)
{
    int64_t id = cli_integer(&call->args, "run");
    if (!id && !find_latest(db, dag, &id, err))
        return NULL;
    if (!id) {
        error_set(err, ERROR_USAGE, "%s has no runs yet", dag);
        error_hint(err, "start one with \"rota run %s\"", dag);
        return NULL;
    }
    Run *run = load_snapshot(db, id, err);
    const char *date = cli_text(&call->args, "date");
    if (!run || (!date && text_equal(run->dag->name, dag)))
        return run;

    const bool ok = date ? find_by_date(db, run, date, &id, err)
                         : error_set(err, ERROR_USAGE, "run %" PRId64 " is one of %s, not of %s",
                                     id, run->dag->name, dag);
    run_free(run);
    return ok ? load_snapshot(db, id, err) : NULL;
}

/* A DAG may be named by digits too, and then wins if it has runs. */
static Run *load_by_number(Db *db, const char *operand, int64_t id, Error *err)
{
    int64_t latest = 0;
    if (!find_latest(db, operand, &latest, err))
        return NULL;
    Run *run = load_snapshot(db, latest ? latest : id, err);
    if (!run && err->kind == ERROR_USAGE && !*err->hint)
        error_hint(err, "\"rota status DAG\" lists a DAG's runs with their numbers");
    return run;
}

Run *target_load(Invocation *call, Db *db, Error *err)
{
    const char *operand = cli_operand(&call->args, 0);
    const int picks = cli_has(&call->args, "run") + cli_has(&call->args, "date");
    if (picks > 1) {
        error_set(err, ERROR_USAGE, "--run and --date both name a run");
        error_hint(err, "give only one of them");
        return NULL;
    }
    int64_t id = 0;
    if (!picks && text_parse_integer(operand + (*operand == '#'), &id))
        return load_by_number(db, operand, id, err);
    const char *dag = target_find_dag(call, db, operand, err);
    return dag ? load_of_dag(call, db, dag, err) : NULL;
}

static bool find_item(const Run *run, const char *text, TargetTask *target, Error *err)
{
    const Task *task = dag_find_task(run->dag, target->task->name);
    const RunTask *run_task = task ? &run->tasks[task - run->dag->tasks] : &(RunTask){0};
    Arena arena = {0};
    for (size_t i = 0; i < run_task->count && target->item == NO_ITEM; i++) {
        const Instance *instance = &run_task->instances[i];
        if (text_equal(text,
                       run_label(&arena, target->task->name, instance->item, instance->value)))
            target->item = instance->item;
    }
    for (size_t i = 0; i < run_task->count && target->item == NO_ITEM; i++)
        if (text_equal(text,
                       run_label(&arena, target->task->name, run_task->instances[i].item, NULL)))
            target->item = run_task->instances[i].item;
    arena_free(&arena);
    if (target->item != NO_ITEM)
        return true;
    error_set(err, ERROR_USAGE, "run %" PRId64 " has no %.300s", run->id, text);
    return error_hint(err, "\"rota status %" PRId64 " --all\" lists every item", run->id);
}

bool target_find_task(const Run *run, const Dag *dag, const char *text, TargetTask *target,
                      Error *err)
{
    *target = (TargetTask){.item = NO_ITEM};
    if (!text)
        return true;
    char *name = mem_strndup(text, strcspn(text, "["));
    target->task = dag_require_task(dag, name, err);
    free(name);
    if (target->task && run->only_task && !text_equal(target->task->name, run->only_task->name)) {
        error_set(err, ERROR_USAGE, "run %" PRId64 " is of the task %s alone", run->id,
                  run->only_task->name);
        return error_hint(err, "\"rota status %s\" lists its other runs", run->dag->name);
    }
    return target->task && (!strchr(text, '[') || find_item(run, text, target, err));
}
