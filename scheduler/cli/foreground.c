#include "scheduler/cli/foreground.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/cli/shipped.h"
#include "scheduler/ops/target.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/run/flow.h"
#include "scheduler/store/load.h"
#include "scheduler/store/queue.h"
#include "scheduler/store/store.h"
#include "scheduler/cli/live.h"
#include "scheduler/cli/display.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum {
    LOG_LINES_SHOWN = 20
};

const Option drive_options[] = {
    {"parallelism", "N", .help = "run at most this many tasks at once (default 16)",
     .type = {VALUE_INTEGER, 1, 4096}},
    {0},
};

const Option drive_manual_options[] = {
    {"date", "TIME", .help = "the logical date, instead of now"},
    {"param", "K=V", .help = "give a parameter a value", .repeats = true, .letter = 'p'},
    {0},
};

Runner *drive_open(Invocation *call, RunnerMode mode, Error *err)
{
    const bool is_live =
        mode == RUNNER_FOREGROUND && terminal_is_live(STDERR_FILENO) && !log_is_quiet();
    RunnerOptions options = {
        .mode = mode,
        .command = call->args.command->name,
        .parallelism = call->settings.parallelism,
        .watcher = is_live ? live_show : NULL,
    };
    cli_read(&call->args, "parallelism", &options.parallelism);
    stop_install();
    return runner_open(&call->settings, &options, err);
}

/* The manual names the examples, which a new folder does not have yet. Returns false. */
static bool hint_at_example(Invocation *call, const char *name, Error *err)
{
    for (const EmbeddedFile *file = scheduler_files; file->path; file++) {
        const char *example = shipped_example_name(&call->arena, file);
        if (example && catalog_could_define(example, name) &&
            !catalog_find_file(&call->arena, &call->settings, example) &&
            !catalog_find_file(&call->arena, &call->settings, name))
            error_hint(err, "\"rota init %s\" copies in the example of that name", example);
    }
    return false;
}

bool drive_read_manual(Invocation *call, ManualRun *manual, Error *err)
{
    const Args *args = &call->args;
    const Dag *dag = catalog_find(&call->arena, &call->settings, cli_operand(args, 0), err);
    *manual = (ManualRun){.dag = dag, .date = clock_now() / SECOND * SECOND};
    if (!dag)
        return hint_at_example(call, cli_operand(args, 0), err);
    const char *date = cli_text(args, "date");
    if (date && !zone_parse_time(dag->zone, date, &manual->date, err))
        return error_prefix(err, "--date");
    const char *task = cli_text(args, "task");
    if (task && !(manual->only_task = dag_require_task(dag, task, err)))
        return false;
    manual->params = dag_merge_params(dag, cli_texts(args, "param"), err);
    return manual->params;
}

bool drive_manual(Runner *runner, const ManualRun *manual, int64_t *id, Error *err)
{
    Session *session = runner_session(runner);
    Transaction tx = {0};
    Queue queue = queue_open(
        &tx,
        &(RunTemplate){.dag = manual->dag, .params = manual->params, .reserved_by = session->id});
    const size_t added = queue_add_manual(&queue, manual->date, manual->only_task, clock_now());
    const bool ok = session_commit(session, &tx, err);
    if (ok)
        *id = queue_read_id(&tx, added);
    transaction_free(&tx);
    RunnerReport report;
    return ok && runner_run(runner, &report, err);
}

static bool print_run(Invocation *call, Db *db, Run *run, Waiting *waiting, Error *err)
{
    if (!waiting_explain(db, &call->settings, run, waiting, err))
        return false;
    if (call->json) {
        json_t *result = view_run_json(run, waiting);
        if (call->args.command == &run_command.command)
            json_object_set_new(result, "dry_run", json_false());
        command_print_json(result);
    } else {
        view_print_run(run, waiting, false);
    }
    return true;
}

bool drive_print_run(Invocation *call, Db *db, int64_t id, Error *err)
{
    Run *run = load_snapshot(db, id, err);
    if (!run)
        return false;
    Waiting waiting;
    const bool ok = print_run(call, db, run, &waiting, err);
    run_free(run);
    return ok;
}

/* Whoever cancels a run that keeps waiting to retry has yet to see what went wrong. */
static const Instance *find_interrupted_retry(const Run *run)
{
    for (const RunTask *run_task = run->tasks; run_task < run->tasks + run->dag->task_count;
         run_task++)
        for (size_t i = 0; i < run_task->count; i++)
            if (run_task->instances[i].state == TASK_CANCELLED && run_task->instances[i].failures)
                return &run_task->instances[i];
    return NULL;
}

static void show_log(Db *db, Run *run, const Instance *failure)
{
    if (!failure)
        return;
    const char *task = run->dag->tasks[failure->task].name;
    Error ignored;
    PGresult *tail = db_query(
        db,
        "SELECT log_tail FROM rota.tries WHERE log_tail <> ''"
        " AND (run_id, task, item, number) = ($1, $2, $3, $4)",
        DB_ARGS(DB_INT(run->id), task, DB_INT(failure->item), DB_INT(failure->tries)), &ignored);
    if (PQntuples(tail)) {
        const char *text = view_last_lines(db_text(tail, 0, 0), LOG_LINES_SHOWN);
        fflush(stdout);
        fprintf(stderr, "\nThe log of %s ends:\n%s%s\n",
                run_label(&run->arena, task, failure->item, failure->value), text,
                text_ends_with(text, "\n") ? "" : "\n");
    }
    PQclear(tail);
}

static bool judge(const Run *run, const Waiting *waiting, Error *err)
{
    if (run->state == RUN_SUCCESS)
        return true;
    if (!state_run_has_ended(run->state)) {
        error_set(err, ERROR_FAILED, "%s #%" PRId64 " has not ended: it %s", run->dag->name,
                  run->id, waiting->run ? waiting->run : "is left to the next tick");
        return error_hint(err, "retry or mark the run that it waits for, or cancel this one");
    }
    error_set(err, ERROR_FAILED, "%s #%" PRId64 " %s", run->dag->name, run->id,
              run->state == RUN_FAILED ? "failed" : "was cancelled");
    return error_hint(err,
                      "\"rota logs %" PRId64 "\" shows its logs, and \"rota retry %" PRId64
                      "\" runs what is left",
                      run->id, run->id);
}

bool drive_conclude(Invocation *call, Db *db, int64_t id, Error *err)
{
    Run *run = load_snapshot(db, id, err);
    if (!run)
        return false;
    Waiting waiting;
    bool ok = print_run(call, db, run, &waiting, err);
    if (ok && run->state == RUN_FAILED)
        show_log(db, run, flow_first_failure(run));
    else if (ok && run->state == RUN_CANCELLED)
        show_log(db, run, find_interrupted_retry(run));
    ok = ok && judge(run, &waiting, err);
    run_free(run);
    return ok;
}

bool drive_on_target(Invocation *call, DriveWork *work, Error *err)
{
    Runner *runner = drive_open(call, RUNNER_FOREGROUND, err);
    Run *run = runner ? target_load(call, runner_session(runner)->db, err) : NULL;
    const bool ok = run && work(call, runner, run, err);
    if (run)
        run_free(run);
    runner_close(runner);
    return ok;
}

bool drive_request(Runner *runner, Transaction *tx, const Run *run, const Request *request,
                   RunnerReport *report, Error *err)
{
    Session *session = runner_session(runner);
    requests_send(tx, session->id, run->id, request);
    runner_await_requests(runner);
    if (!session_commit(session, tx, err) || !runner_run(runner, report, err))
        return false;
    if (report->request.is_answered)
        return true;
    error_set(err, ERROR_STOPPED, "stopped before the run's runner answered");
    return error_hint(err, "the request stands, and takes effect when a runner sees it");
}
