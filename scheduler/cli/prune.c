#include "common/base/file.h"
#include "common/base/stop.h"
#include "common/db/sql.h"
#include "common/text/tojson.h"
#include "scheduler/ops/target.h"
#include "scheduler/runner/launch.h"
#include "scheduler/store/store.h"

#include <glob.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

enum {
    BATCH = 500
};

typedef struct {
    const Settings *settings;
    const char *dag; /* or NULL for all */
    Timestamp before;
    bool is_dry;
    int64_t last_id;
    int64_t in_batch, runs, tries;
} Pruning;

static bool remove_logs(const Pruning *pruning, const PGresult *runs, Error *err)
{
    bool ok = true;
    for (int row = 0; ok && row < PQntuples(runs); row++) {
        char *folder = launch_log_folder(pruning->settings, db_text(runs, row, 1),
                                         db_int(runs, row, 0), db_text(runs, row, 2));
        ok = file_remove_tree(folder, err);
        free(folder);
    }
    return ok;
}

/* The logs go before the commit, so that a kill leaves none that nothing points to. */
static bool prune_batch(Db *db, void *context, Error *err)
{
    Pruning *pruning = context;
    PGresult *runs = db_query(
        db, store_sql("prunable"),
        DB_ARGS(DB_TIME(pruning->before), pruning->dag, DB_INT(pruning->last_id), DB_INT(BATCH)),
        err);
    Buf ids = {0};
    for (int row = 0; row < PQntuples(runs); row++)
        sql_array_add(&ids, db_text(runs, row, 0));
    const DbArgs args = DB_ARGS(sql_array_text(&ids));
    int64_t tries = 0;
    const bool ok = runs &&
                    db_query_int(db, "SELECT count(*) FROM rota.tries WHERE run_id = ANY ($1)",
                                 args, &tries, err) &&
                    (pruning->is_dry ||
                     (db_run(db, "DELETE FROM rota.runs WHERE id = ANY ($1)", args, NULL, err) &&
                      remove_logs(pruning, runs, err)));
    pruning->in_batch = ok ? PQntuples(runs) : 0;
    if (pruning->in_batch) {
        pruning->last_id = db_int(runs, PQntuples(runs) - 1, 0);
        pruning->runs += pruning->in_batch;
        pruning->tries += tries;
    }
    buf_free(&ids);
    PQclear(runs);
    return ok;
}

static bool prune_the_rest(Db *db, void *context, Error *err)
{
    const Pruning *pruning = context;
    /* A message is kept for the hour in which it counts towards holding others back. */
    return db_run(db,
                  "DELETE FROM rota.outbox WHERE subject = coalesce($2, subject) AND created_at <"
                  " least($1, now() - CASE state WHEN 'pending' THEN '7d' ELSE '1h' END::interval)",
                  DB_ARGS(DB_TIME(pruning->before), pruning->dag), NULL, err) &&
           db_exec(db,
                   STORE_LOCK_RUNS "; DELETE FROM rota.definitions"
                                   " WHERE digest NOT IN (SELECT DISTINCT digest FROM rota.runs)",
                   err);
}

/* Another host may have pruned the runs whose logs are on this one. */
static bool remove_stray_logs(const Settings *settings, Db *db, Error *err)
{
    Buf pattern = {0};
    for (const char *c = settings->state_dir; *c; c++)
        buf_printf(&pattern, "%s%c", strchr("*?[\\", *c) ? "\\" : "", *c);
    buf_add(&pattern, "/logs/*/[0-9]*-????????????");
    glob_t found = {0};
    glob(pattern.data, GLOB_NOSORT | GLOB_ONLYDIR, NULL, &found);
    bool ok = true;
    for (size_t i = 0; ok && i < found.gl_pathc; i++) {
        const char *name = strrchr(found.gl_pathv[i], '/') + 1;
        struct stat folder;
        bool is_known = true;
        /* The folder could be another database's, so it gets the retention, a day at least. */
        if (stat(found.gl_pathv[i], &folder) == 0 &&
            folder.st_mtime * SECOND < clock_now() - MAX(settings->retention, DAY))
            ok = db_query_bool(db, "SELECT EXISTS (SELECT FROM rota.runs WHERE id = $1)",
                               DB_ARGS(DB_INT(strtoll(name, NULL, 10))), &is_known, err) &&
                 (is_known || file_remove_tree(found.gl_pathv[i], err));
    }
    globfree(&found);
    buf_free(&pattern);
    return ok;
}

static bool report(const Pruning *pruning, bool as_json, Error *err)
{
    char *summary = mem_printf("%s %s with %s that ended before %s",
                               pruning->is_dry ? "would remove" : "removed",
                               text_quantity(pruning->runs, "run", "runs").text,
                               text_quantity(pruning->tries, "try", "tries").text,
                               timestamp_format(pruning->before / SECOND * SECOND).text);
    json_t *result =
        json_pack("{ss sI sI sb}", "summary", summary, "runs", (json_int_t)pruning->runs, "tries",
                  (json_int_t)pruning->tries, "dry_run", pruning->is_dry);
    if (as_json)
        tojson_print(result);
    else
        puts(summary);
    const char *output = settings_getenv("ROTA_OUTPUT");
    const bool ok = !output || json_dump_file(result, output, JSON_COMPACT) == 0 ||
                    error_from_errno(err, "cannot write %s", output);
    json_decref(result);
    free(summary);
    return ok;
}

static bool prune(Invocation *call, Db *db, Error *err)
{
    Duration age = call->settings.retention;
    cli_read(&call->args, "older-than", &age);
    Pruning pruning = {
        .settings = &call->settings,
        .before = clock_now() - age,
        .is_dry = cli_has(&call->args, "dry-run"),
    };
    const char *operand = cli_operand(&call->args, 0);
    if (operand && !(pruning.dag = target_find_dag(call, db, operand, err)))
        return false;
    do {
        if (!db_transaction(db, prune_batch, &pruning, err))
            return false;
    } while (pruning.in_batch);

    if (!pruning.is_dry && (!db_transaction(db, prune_the_rest, &pruning, err) ||
                            (!operand && !remove_stray_logs(&call->settings, db, err))))
        return false;
    return report(&pruning, call->json, err);
}

static bool run_prune(Invocation *call, Error *err)
{
    stop_install();
    Db *db = store_open(&call->settings, err);
    const bool ok = db && prune(call, db, err);
    db_close(db);
    return ok;
}

static const Option options[] = {
    {"older-than", "DURATION", .help = "instead of the setting \"retention\" (default 90d)",
     .type = {VALUE_DURATION}},
    {"dry-run", .help = "count what would go, and remove nothing"},
    {0},
};

const RotaCommand prune_command = {
    {
        .name = "prune",
        .operands = "[DAG]",
        .summary = "Remove runs that ended long ago, with their logs",
        .details = "Each DAG keeps its latest run. A pruned tick is not scheduled again.",
        .options = {options},
    },
    run_prune,
};
