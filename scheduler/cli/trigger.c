#include "common/base/log.h"
#include "scheduler/cli/foreground.h"
#include "scheduler/store/queue.h"
#include "scheduler/store/store.h"

#include <inttypes.h>
#include <stdio.h>

static bool queue_run(Invocation *call, Db *db, const ManualRun *manual, Error *err)
{
    Transaction tx = {0};
    Queue queue = queue_open(&tx, &(RunTemplate){.dag = manual->dag, .params = manual->params});
    const size_t added = queue_add_manual(&queue, manual->date, NULL, clock_now());
    const bool ok = transaction_commit(&tx, db, err);
    const int64_t id = ok ? queue_read_id(&tx, added) : 0;
    transaction_free(&tx);
    if (!ok || call->json)
        return ok && drive_print_run(call, db, id, err);
    log_info("queued %s #%" PRId64 ", for the daemon or the next tick", manual->dag->name, id);
    printf("%" PRId64 "\n", id);
    return true;
}

static bool run_trigger(Invocation *call, Error *err)
{
    ManualRun manual;
    Db *db = drive_read_manual(call, &manual, err) ? store_open(&call->settings, err) : NULL;
    const bool ok = db && queue_run(call, db, &manual, err);
    db_close(db);
    json_decref(manual.params);
    return ok;
}

const RotaCommand trigger_command = {
    {
        .name = "trigger",
        .operands = "DAG",
        .summary = "Queue a run for the daemon or the next tick, and print its number",
        .details = "The run takes the DAG as it is now, and starts even if the DAG is paused.",
        .options = {drive_manual_options},
    },
    run_trigger,
};
