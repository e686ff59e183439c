#include "common/base/log.h"
#include "common/text/tojson.h"
#include "scheduler/ops/target.h"
#include "scheduler/store/store.h"

static bool set_paused(Invocation *call, Db *db, bool paused, Error *err)
{
    const TextList *operands = &call->args.operands;
    const char **names = arena_alloc(&call->arena, operands->count, sizeof *names);
    for (size_t i = 0; i < operands->count; i++)
        if (!(names[i] = target_find_dag(call, db, operands->items[i], err)))
            return false;

    json_t *dags = json_array();
    bool ok = true;
    for (size_t i = 0; ok && i < operands->count; i++) {
        ok = db_run(db,
                    "INSERT INTO rota.dags (name, paused) VALUES ($1, $2)"
                    " ON CONFLICT (name) DO UPDATE SET paused = $2",
                    DB_ARGS(names[i], DB_BOOL(paused)), NULL, err);
        json_array_append_new(dags, json_pack("{ss sb}", "dag", names[i], "paused", paused));
        if (ok)
            log_info("%s %s", names[i], paused ? "is paused" : "follows its schedule");
    }
    json_t *result = json_pack("{so}", "dags", dags);
    if (ok && call->json)
        tojson_print(result);
    json_decref(result);
    return ok && db_exec(db, STORE_NOTIFY_RUNS, err);
}

static bool run_either(Invocation *call, Error *err)
{
    Db *db = store_open(&call->settings, err);
    const bool ok = db && set_paused(call, db, call->args.command == &pause_command.command, err);
    db_close(db);
    return ok;
}

const RotaCommand pause_command = {
    {
        .name = "pause",
        .operands = "DAG...",
        .summary = "Keep the schedule and assets from starting runs of a DAG",
        .details = "Runs that exist carry on, and runs can still be started by hand.",
    },
    run_either,
};

const RotaCommand resume_command = {
    {
        .name = "resume",
        .operands = "DAG...",
        .summary = "Let a paused DAG follow its schedule again",
        .details = "With catchup every tick that was missed then runs, and without it the latest.",
        .synonyms = (const char *const[]){"unpause", NULL},
    },
    run_either,
};
