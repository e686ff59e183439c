#include "scheduler/ops/prune.h"

#include "common/base/file.h"
#include "scheduler/runner/launch.h"

#include <glob.h>
#include <string.h>
#include <sys/stat.h>

typedef struct {
    const Settings *settings;
    const PruneScope *scope;
    int64_t last_id; /* of the batch before */
    Arena arena;     /* holds the batch */
    PruneBatch batch;
} Pruning;

/* The logs are removed before the commit. A kill can then leave no log that nothing points to. */
static bool prune_batch(Db *db, void *context, Error *err)
{
    Pruning *pruning = context;
    PruneBatch *batch = &pruning->batch;
    bool ok = admin_prune_runs(db, &pruning->arena, pruning->scope, pruning->last_id, batch, err);
    for (size_t i = 0; ok && i < batch->run_count && !pruning->scope->is_dry_run; i++) {
        const PrunedRun *run = &batch->runs[i];
        char *folder = launch_log_folder(pruning->settings, run->dag, run->id, run->token);
        ok = file_remove_tree(folder, err);
        free(folder);
    }
    return ok;
}

static bool prune_leftovers(Db *db, void *context, Error *err)
{
    return admin_prune_leftovers(db, ((const Pruning *)context)->scope, err);
}

/* Removes the logs on this host of runs that another host has pruned. */
static bool remove_stray_logs(const Ops *ops, Error *err)
{
    Buf pattern = {0};
    for (const char *c = ops->settings->state_dir; *c; c++)
        buf_printf(&pattern, "%s%c", strchr("*?[\\", *c) ? "\\" : "", *c);
    buf_add(&pattern, "/logs/*/[0-9]*-????????????");
    glob_t found = {0};
    glob(pattern.data, GLOB_NOSORT | GLOB_ONLYDIR, NULL, &found);
    bool ok = true;
    for (size_t i = 0; ok && i < found.gl_pathc; i++) {
        const char *name = strrchr(found.gl_pathv[i], '/') + 1;
        struct stat folder;
        bool is_known = true;
        /* It could belong to another database, so it is kept for `retention`, or at least a day. */
        if (stat(found.gl_pathv[i], &folder) == 0 &&
            folder.st_mtime * SECOND < clock_now() - MAX(ops->settings->retention, DAY))
            ok = admin_run_exists(ops_db(ops), strtoll(name, NULL, 10), &is_known, err) &&
                 (is_known || file_remove_tree(found.gl_pathv[i], err));
    }
    globfree(&found);
    buf_free(&pattern);
    return ok;
}

bool prune_history(const Ops *ops, const PruneScope *scope, PruneResult *result, Error *err)
{
    *result = (PruneResult){0};
    Pruning pruning = {ops->settings, scope};
    const PruneBatch *batch = &pruning.batch;
    bool ok = true;
    while ((ok = db_transaction(ops_db(ops), prune_batch, &pruning, err)) && batch->run_count) {
        result->runs += (int64_t)batch->run_count;
        result->tries += batch->try_count;
        pruning.last_id = batch->runs[batch->run_count - 1].id;
        arena_free(&pruning.arena);
    }
    arena_free(&pruning.arena);
    result->summary = arena_printf(ops->arena, "%s %s with %s that ended before %s",
                                   scope->is_dry_run ? "would remove" : "removed",
                                   text_quantity(result->runs, "run", "runs").text,
                                   text_quantity(result->tries, "try", "tries").text,
                                   timestamp_format(scope->before / SECOND * SECOND).text);
    if (!ok || scope->is_dry_run)
        return ok;
    return db_transaction(ops_db(ops), prune_leftovers, &pruning, err) &&
           (scope->dag || remove_stray_logs(ops, err));
}

json_t *prune_json(const PruneScope *scope, const PruneResult *result)
{
    return json_pack("{ss sI sI sb}", "summary", result->summary, "runs", (json_int_t)result->runs,
                     "tries", (json_int_t)result->tries, "dry_run", scope->is_dry_run);
}
