#include "scheduler/ops/control.h"

#include "scheduler/store/admin.h"
#include "scheduler/store/feed.h"
#include "scheduler/store/queue.h"
#include "scheduler/store/requests.h"

#include <inttypes.h>

bool control_trigger(const Ops *ops, const ManualRun *manual, int64_t *id, Error *err)
{
    Transaction tx = {0};
    Queue queue = queue_open(
        &tx, &(RunTemplate){manual->dag, manual->params, .reserved_by = ops_runner_id(ops)});
    const size_t added = queue_add_manual(&queue, manual->date, manual->only_task, clock_now());
    const bool ok = ops_commit(ops, &tx, err);
    *id = ok ? queue_read_id(&tx, added) : 0;
    transaction_free(&tx);
    return ok;
}

/* A runner finds the answers to its requests by their sender. Other callers need no name. */
static void add_request(const Ops *ops, Transaction *tx, const Run *run, Request request)
{
    request.user = ops->user ? ops->user : requests_user();
    requests_send(tx, ops->session ? ops_runner_id(ops) : "", run->id, &request);
}

static bool submit(const Ops *ops, const Run *run, Request request, Error *err)
{
    Transaction tx = {0};
    add_request(ops, &tx, run, request);
    const bool ok = ops_commit(ops, &tx, err);
    transaction_free(&tx);
    return ok;
}

bool control_cancel(const Ops *ops, const Run *run, Error *err)
{
    if (!state_run_has_ended(run->state) || run->state == RUN_CANCELLED)
        return submit(ops, run, (Request){ACTION_CANCEL, .item = NO_ITEM}, err);
    error_set(err, ERROR_CONFLICT, "%s #%" PRId64 " has ended already: %s", run->dag->name, run->id,
              state_run_names[run->state]);
    return error_hint(err, "\"rota status %s\" lists its other runs", run->dag->name);
}

bool control_mark(const Ops *ops, const Run *run, const char *task, TaskState state, Error *err)
{
    if (state != TASK_SUCCESS && state != TASK_FAILED && state != TASK_SKIPPED)
        return error_set(err, ERROR_USAGE, "nothing can be marked %s", state_task_names[state]);
    if (!task && state == TASK_SKIPPED) {
        error_set(err, ERROR_USAGE, "only a task can be skipped");
        return error_hint(err, "name one, or use \"rota cancel\"");
    }
    TaskTarget target;
    return target_find_task(run, run->dag, task, &target, err) &&
           submit(ops, run, (Request){ACTION_MARK, target.name, target.item, state}, err);
}

/* Returns the run's DAG as its file has it now. That file need not be in the DAG folder. */
static const Dag *find_current(const Ops *ops, const Run *run, Error *err)
{
    const Dag *dag = catalog_find(ops->arena, ops->settings, run->dag->name, err);
    if (dag && text_equal(dag->file, run->dag->file))
        return dag;
    const Dag *own = catalog_find(ops->arena, ops->settings, run->dag->file, &(Error){0});
    return own ? own : dag;
}

const char *control_find_edited_file(const Ops *ops, const Run *run)
{
    const Dag *current = find_current(ops, run, &(Error){0});
    const bool is_same = !current || text_equal(arena_adopt(ops->arena, dag_definition(current)),
                                                arena_adopt(ops->arena, dag_definition(run->dag)));
    return is_same ? NULL : current->file;
}

/* Gives the run a new definition. It keeps its parameters, and new ones take their defaults. */
static bool redefine(Transaction *tx, const Run *run, const Dag *dag, Error *err)
{
    for (const Param *param = dag->params; param < dag->params + dag->param_count; param++) {
        if (param->json || json_object_get(run->params, param->name))
            continue;
        error_set(err, ERROR_USAGE, "the run has no value for the new parameter \"%s\"",
                  param->name);
        return error_hint(err, "give it a default in %s, or start a new run", dag->file);
    }
    json_t *params = dag_default_params(dag);
    json_object_update(params, run->params);
    Queue queue = queue_open(tx, &(RunTemplate){.dag = dag, .params = params});
    queue_redefine(&queue, run->id);
    json_decref(params);
    return true;
}

bool control_retry(const Ops *ops, const Run *run, const Retry *retry, bool *is_reserved,
                   Error *err)
{
    if (retry->uses_latest && !state_run_has_ended(run->state))
        return error_set(err, ERROR_CONFLICT, "a run that is under way keeps its definition");
    const Dag *dag = retry->uses_latest ? find_current(ops, run, err) : run->dag;
    TaskTarget target;
    /* All of this is one commit, so that no daemon takes the run before it has been reset. */
    Transaction tx = {0};
    if (!dag || (run->only_task && !dag_require_task(dag, run->only_task->name, err)) ||
        !target_find_task(run, dag, retry->task, &target, err) ||
        (retry->uses_latest && !redefine(&tx, run, dag, err)))
        return false;
    if (!retry->only_queues)
        queue_reserve(&tx, run->id, ops_runner_id(ops));
    add_request(ops, &tx, run, (Request){ACTION_RETRY, target.name, target.item});
    const size_t reserved = queue_ask_reserved(&tx, ops_runner_id(ops));
    const bool ok = ops_commit(ops, &tx, err);
    *is_reserved = ok && queue_read_id(&tx, reserved);
    transaction_free(&tx);
    return ok;
}

bool control_set_paused(const Ops *ops, const char *dag, bool is_paused, Error *err)
{
    Transaction tx = {0};
    admin_set_paused(&tx, dag, is_paused);
    feed_announce_run(&tx, FEED_ANY_RUN);
    const bool ok = ops_commit(ops, &tx, err);
    transaction_free(&tx);
    return ok;
}

json_t *control_paused_json(TextList dags, bool is_paused)
{
    json_t *list = json_array();
    for (size_t i = 0; i < dags.count; i++)
        json_array_append_new(list,
                              json_pack("{ss sb}", "dag", dags.items[i], "paused", is_paused));
    return json_pack("{so}", "dags", list);
}
