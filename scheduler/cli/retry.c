#include "common/base/log.h"
#include "scheduler/cli/foreground.h"
#include "scheduler/ops/target.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/store/queue.h"

/* The run's DAG as its file has it now, or NULL. */
static const Dag *find_current(Invocation *call, const Run *run, Error *err)
{
    Error elsewhere;
    const Dag *dag = catalog_find(&call->arena, &call->settings, run->dag->name, err);
    if (!dag || !text_equal(dag->file, run->dag->file)) {
        const Dag *own = catalog_find(&call->arena, &call->settings, run->dag->file, &elsewhere);
        dag = own ? own : dag;
    }
    return dag;
}

static void mention_edits(Invocation *call, const Run *run)
{
    Error ignored;
    const Dag *current = find_current(call, run, &ignored);
    if (current && !text_equal(arena_adopt(&call->arena, dag_definition(current)),
                               arena_adopt(&call->arena, dag_definition(run->dag))))
        log_warn("%s has changed since this run began; --latest would use it as it is now",
                 current->file);
}

/* The DAG that the retry is to follow. */
static const Dag *choose_dag(Invocation *call, const Run *run, Error *err)
{
    const bool has_ended = state_run_has_ended(run->state);
    if (!cli_has(&call->args, "latest")) {
        if (has_ended)
            mention_edits(call, run);
        return run->dag;
    }
    if (!has_ended) {
        error_set(err, ERROR_USAGE, "a run that is under way keeps its definition");
        error_hint(err, "cancel it first, or leave out --latest");
        return NULL;
    }
    const Dag *dag = find_current(call, run, err);
    return dag && (!run->only_task || dag_require_task(dag, run->only_task->name, err)) ? dag
                                                                                        : NULL;
}

/* The run keeps its parameters, and gets the defaults of any that are new. */
static bool redefine(const Run *run, const Dag *dag, Transaction *tx, Error *err)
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

static bool retry(Invocation *call, Runner *runner, const Run *run, Error *err)
{
    const Args *args = &call->args;
    if (cli_operand(args, 1) && cli_has(args, "task"))
        return error_set(err, ERROR_USAGE, "TASK and --task both name a task; give only one");
    const char *task = cli_has(args, "task") ? cli_text(args, "task") : cli_operand(args, 1);
    const Dag *dag = choose_dag(call, run, err);
    TargetTask target;
    if (!dag || !target_find_task(run, dag, task, &target, err))
        return false;

    /* In one commit, so that no daemon takes the run before it has been reset. */
    Session *session = runner_session(runner);
    Transaction tx = {0};
    if (dag != run->dag && !redefine(run, dag, &tx, err))
        return false;
    if (!cli_has(args, "queue"))
        queue_reserve(&tx, run->id, session->id);
    transaction_read(&tx, "SELECT FROM rota.runs WHERE reserved_by = $1", DB_ARGS(session->id));
    const Request request = {ACTION_RETRY, target.task ? target.task->name : NULL, target.item,
                             .user = requests_user()};
    RunnerReport report;
    bool ok = drive_request(runner, &tx, run, &request, &report, err);
    const bool ran_here = ok && PQntuples(transaction_result(&tx, 0));
    transaction_free(&tx);

    if (ok && !report.request.changed && state_run_has_ended(run->state) &&
        !cli_has(args, "latest"))
        log_info("no task has failed; name one to run it and all downstream again");
    else if (ok && !ran_here)
        log_info("%s reset, for %s",
                 text_quantity(report.request.changed, "task is", "tasks are").text,
                 cli_has(args, "queue") ? "the daemon or the next tick" : "the run's own runner");
    return ok && (ran_here ? drive_conclude : drive_print_run)(call, session->db, run->id, err);
}

static bool run_retry(Invocation *call, Error *err)
{
    return drive_on_target(call, retry, err);
}

static const Option options[] = {
    {"task", "TASK", .help = "the same as the operand"},
    {"latest", .help = "use the DAG file as it is now, not as it was when the run began"},
    {"queue", .help = "leave the work to the daemon or the next tick, and return"},
    {0},
};

const RotaCommand retry_command = {
    {
        .name = "retry",
        .operands = "RUN [TASK]",
        .summary = "Run the failed tasks again, or one task and all downstream of it",
        .details = TARGET_HELP
        "\n"
        "The tasks get their retries afresh. The work is done here, in the foreground,\n"
        "unless another runner has the run in hand.\n\n"
        "  rota retry nightly\n"
        "  rota retry 42 'scores[flickr]'",
        .options = {target_options, options, drive_options},
        .synonyms = (const char *const[]){"clear", "rerun", "restart", NULL},
    },
    run_retry,
};
