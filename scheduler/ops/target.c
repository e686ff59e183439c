#include "scheduler/ops/target.h"

#include "common/text/parse_loose.h"
#include "scheduler/store/history.h"
#include "scheduler/store/load.h"

#include <inttypes.h>
#include <string.h>

const char *target_find_dag(const Ops *ops, const char *text, Error *err)
{
    int64_t latest = 0;
    /* The server refuses text that is not UTF-8 (class 22), but that may still be a file's path. */
    if (!history_find_latest(ops_db(ops), text, &latest, err) && !error_is_sqlstate(err, "22"))
        return NULL;
    if (latest)
        return text;
    const Dag *dag = catalog_find(ops->arena, ops->settings, text, err);
    return dag ? dag->name : NULL;
}

bool target_find_dags(const Ops *ops, TextList texts, TextList *names, Error *err)
{
    *names = (TextList){arena_alloc(ops->arena, texts.count, sizeof(char *)), texts.count};
    for (size_t i = 0; i < texts.count; i++)
        if (!(names->items[i] = target_find_dag(ops, texts.items[i], err)))
            return false;
    return true;
}

Timestamp target_last_moment(const Zone *zone, const char *text, Timestamp start)
{
    WrittenTime written;
    if (!parse_loose_lone_time(text, &written, &(Error){0}) || written.has_time)
        return start;
    const CivilTime next_day = timestamp_to_civil(timestamp_from_civil(&written.civil) + DAY);
    return (written.has_offset ? start + DAY : zone_from_civil(zone, &next_day)) - 1;
}

static bool find_by_date(Db *db, const Dag *dag, const char *text, int64_t *id, Error *err)
{
    DateRange range = {dag->name};
    if (!zone_parse_time(dag->zone, text, &range.first, err))
        return error_prefix(err, "--date");
    range.last = target_last_moment(dag->zone, text, range.first);
    if (!history_find_latest_in(db, range, id, err))
        return false;
    if (*id)
        return true;
    error_set(err, ERROR_NOT_FOUND, "%s has no run for %s", dag->name, text);
    return error_hint(err, "\"rota status %s\" lists its runs", dag->name);
}

static Run *load_of_dag(Db *db, const char *dag, const RunTarget *target, Error *err)
{
    int64_t id = target->id;
    if (!id && !history_find_latest(db, dag, &id, err))
        return NULL;
    if (!id) {
        error_set(err, ERROR_NOT_FOUND, "%s has no runs yet", dag);
        error_hint(err, "start one with \"rota run %s\"", dag);
        return NULL;
    }
    Run *run = load_snapshot(db, id, err);
    if (!run || (!target->date && text_equal(run->dag->name, dag)))
        return run;

    /* A date is read in the zone of the latest run, since the DAG's file may be gone. */
    const bool ok = target->date
                        ? find_by_date(db, run->dag, target->date, &id, err)
                        : error_set(err, ERROR_NOT_FOUND, "run %" PRId64 " is one of %s, not of %s",
                                    id, run->dag->name, dag);
    run_free(run);
    return ok ? load_snapshot(db, id, err) : NULL;
}

Run *target_load_run(const Ops *ops, const RunTarget *target, Error *err)
{
    const char *name = target->name;
    int64_t id = 0, latest = 0;
    if (target->id || target->date || !text_parse_integer(name + (*name == '#'), &id)) {
        const char *dag = target_find_dag(ops, name, err);
        return dag ? load_of_dag(ops_db(ops), dag, target, err) : NULL;
    }
    /* A DAG's name may be all digits too. If such a DAG has runs, it is the one that is meant. */
    if (!history_find_latest(ops_db(ops), name, &latest, err))
        return NULL;
    Run *run = load_snapshot(ops_db(ops), latest ? latest : id, err);
    if (!run && err->kind == ERROR_NOT_FOUND)
        error_hint(err, "\"rota status DAG\" lists a DAG's runs with their numbers");
    return run;
}

/* `brackets` is what follows the task's name, such as "[flickr]". */
static ItemMatch match_item(const Run *run, const char *name, const char *brackets)
{
    const Task *task = dag_find_task(run->dag, name);
    if (!task || !text_ends_with(brackets, "]"))
        return (ItemMatch){NO_ITEM, NO_ITEM};
    json_t *items = run_list_items(run, (size_t)(task - run->dag->tasks));
    char *inside = mem_strndup(brackets + 1, strlen(brackets) - 2);
    const ItemMatch match = item_names_find(items, inside);
    free(inside);
    json_decref(items);
    return match;
}

bool target_find_task(const Run *run, const Dag *dag, const char *text, TaskTarget *target,
                      Error *err)
{
    *target = (TaskTarget){.item = NO_ITEM, .other = NO_ITEM};
    if (!text)
        return true;
    char *name = mem_strndup(text, strcspn(text, "["));
    target->task = dag_require_task(dag, name, err);
    free(name);
    if (!target->task)
        return false;
    target->name = target->task->name;
    if (run->only_task && !text_equal(target->name, run->only_task->name)) {
        error_set(err, ERROR_NOT_FOUND, "run %" PRId64 " is of the task %s alone", run->id,
                  run->only_task->name);
        return error_hint(err, "\"rota status %s\" lists its other runs", run->dag->name);
    }
    const char *brackets = strchr(text, '[');
    if (!brackets)
        return true;
    const ItemMatch match = match_item(run, target->name, brackets);
    target->item = match.item;
    target->other = match.other;
    if (match.item != NO_ITEM)
        return true;
    error_set(err, ERROR_NOT_FOUND, "run %" PRId64 " has no %.300s", run->id, text);
    return error_hint(err, "\"rota status %" PRId64 " --all\" lists every item", run->id);
}
