#include "jobs/popularity/score_functions.h"

#include "common/base/log.h"
#include "jobs/popularity/formula.h"

#include <string.h>

/* The columns of functions/inspect.sql. */
enum {
    IS_CURRENT,
    IS_OUTDATED,
    IS_OURS,
    UPGRADE,
    OWNER
};

static const struct {
    const char *suffix;
    const char *arguments;
    const char *create, *body, *old_body; /* templates in sql/popularity/ */
} kinds[] = {
    [SCORE_FUNCTION_SCORE] = {"", "text, jsonb", "functions/create_score", "functions/score",
                              "functions/score_1_0_0"},
    [SCORE_FUNCTION_READY] = {"_ready", "", "functions/create_ready", "functions/ready", NULL},
    [SCORE_FUNCTION_TRIGGER] = {"_trigger", "", "functions/create_trigger", "functions/trigger",
                                "functions/trigger_1_0_0"},
};

/* Returns the name with its schema, and in quotes only if it needs them. */
static const char *name_sql(const Media *media, ScoreFunctionKind kind)
{
    Arena *arena = &media->job->arena;
    const char *name = arena_printf(arena, "standardized_%s_popularity%s", media->config->name,
                                    kinds[kind].suffix);
    const bool is_plain = !name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_")];
    return arena_printf(arena, "%s.%s", media->table.schema,
                        is_plain ? name : sql_quote_name(arena, name));
}

/* `body` is only for the templates that create a function, and is NULL for the others. */
static const char *expand(const Media *media, const char *template, const char *body)
{
    Arena *arena = &media->job->arena;
    const SqlPiece pieces[] = {
        {"score_function", name_sql(media, SCORE_FUNCTION_SCORE)},
        {"ready_function", name_sql(media, SCORE_FUNCTION_READY)},
        {"trigger_function", name_sql(media, SCORE_FUNCTION_TRIGGER)},
        {"constant", formula_bounded_sql(arena, "known.constant")},
        {"score", formula_score_sql(arena, "metric_text", "metric_constant")},
        {"body", sql_quote_text(arena, body)},
        {0},
    };
    return job_sql_with(media->job, template, pieces);
}

static ScoreFunctionState state_of(const PGresult *row)
{
    if (db_bool(row, 0, IS_CURRENT))
        return SCORE_FUNCTION_CURRENT;
    if (db_bool(row, 0, IS_OUTDATED))
        return SCORE_FUNCTION_OUTDATED;
    return db_bool(row, 0, IS_OURS) ? SCORE_FUNCTION_OTHER_METRICS : SCORE_FUNCTION_FOREIGN;
}

bool score_function_read(const Media *media, ScoreFunctionKind kind, ScoreFunction *function,
                         Error *err)
{
    Job *job = media->job;
    const char *body = expand(media, kinds[kind].body, NULL);
    const char *old_body = kinds[kind].old_body ? expand(media, kinds[kind].old_body, NULL) : NULL;
    *function = (ScoreFunction){
        .state = SCORE_FUNCTION_MISSING,
        .signature =
            arena_printf(&job->arena, "%s(%s)", name_sql(media, kind), kinds[kind].arguments),
        .create_sql = expand(media, kinds[kind].create, body),
    };
    PGresult *row = db_query(job->db, job_sql(job, "functions/inspect"),
                             DB_ARGS(function->signature, body, old_body), err);
    if (!row)
        return false;
    if (PQntuples(row)) {
        function->state = state_of(row);
        function->upgrade_sql = arena_strdup(&job->arena, db_text(row, 0, UPGRADE));
        function->owner = arena_strdup(&job->arena, db_text(row, 0, OWNER));
    }
    PQclear(row);
    return true;
}

/* Today's trigger calls a function that release 1.0.0 lacked. It gets the trigger's owner. */
static bool add_ready_function(const Media *media, const ScoreFunction *trigger, Error *err)
{
    Job *job = media->job;
    ScoreFunction ready;
    if (!score_function_read(media, SCORE_FUNCTION_READY, &ready, err))
        return false;
    if (ready.state == SCORE_FUNCTION_FOREIGN) {
        error_set(err, ERROR_USAGE, "function %s was not written by rota-popularity",
                  ready.signature);
        return error_hint(err, "rename it, because the trigger needs that name");
    }
    return db_exec(job->db,
                   arena_printf(&job->arena, "%s; ALTER FUNCTION %s OWNER TO %s", ready.create_sql,
                                ready.signature, trigger->owner),
                   err);
}

static bool upgrade(const Media *media, ScoreFunctionKind kind, Error *err)
{
    Job *job = media->job;
    ScoreFunction function;
    if (!score_function_read(media, kind, &function, err))
        return false;
    if (function.state != SCORE_FUNCTION_OUTDATED)
        return true;
    if (!media_lock_setup(job->db, err) ||
        (kind == SCORE_FUNCTION_TRIGGER && !add_ready_function(media, &function, err)) ||
        !db_exec(job->db, function.upgrade_sql, err))
        return error_prefix(err, "cannot upgrade function %s", function.signature);
    log_info("upgraded function %s", function.signature);
    return true;
}

bool score_functions_upgrade(const Media *media, Error *err)
{
    return upgrade(media, SCORE_FUNCTION_SCORE, err) && upgrade(media, SCORE_FUNCTION_TRIGGER, err);
}

static bool upgrade_work(Db *db, void *media, Error *err)
{
    (void)db;
    return score_functions_upgrade(media, err);
}

bool score_functions_try_upgrade(Media *media, Error *err)
{
    Job *job = media->job;
    if (job->dry_run || db_transaction(job->db, upgrade_work, media, err))
        return true;
    if (!error_is_sqlstate(err, "42501"))
        return false;
    log_warn("%s; run \"rota-popularity init\" as its owner", err->message);
    return true;
}
