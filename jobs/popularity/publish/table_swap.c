#include "jobs/popularity/publish/table_swap.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "jobs/kit/advisory_lock.h"

#include <inttypes.h>
#include <string.h>

/* The columns of swap_steps.sql. */
enum {
    PHASE,
    STATEMENT,
    SUBJECT
};

bool rebuild_open(Rebuild *rebuild, Job *job, Db *db, const char *name, Error *err)
{
    *rebuild = (Rebuild){.job = job, .db = db};
    Relation *live = &rebuild->live;
    if (!relation_read(job, db, name, live, err))
        return false;
    if (!live->schema) {
        error_set(err, ERROR_USAGE, "the target has no table %s, and its search path is empty",
                  live->name);
        return error_hint(err, "name it as SCHEMA.TABLE with --to-table");
    }
    if (!live->schema_exists) {
        error_set(err, ERROR_USAGE, "the target has no schema %s", live->schema);
        return error_hint(err, "create it there, or name another table with --to-table");
    }
    rebuild->new_name =
        arena_printf(&job->arena, "rota_new_%016" PRIx64, map_hash(live->name, strlen(live->name)));
    rebuild->new_sql = arena_printf(&job->arena, "%s.%s", live->schema, rebuild->new_name);
    const char *rival = arena_printf(&job->arena, "another copy that is publishing %s", live->sql);
    /* The copy that we waited for may have created the table. */
    return job->dry_run || (advisory_lock_for_session(db, rebuild->new_sql, rival, err) &&
                            relation_read(job, db, name, live, err));
}

bool rebuild_check(const Rebuild *rebuild, const char *filled, Error *err)
{
    if (!rebuild->live.exists)
        return true;
    PGresult *row = db_query(rebuild->db, job_sql(rebuild->job, "publish/swap_obstacles"),
                             DB_ARGS(rebuild->live.sql, filled), err);
    const bool ok = row && !db_text(row, 0, 0);
    if (row && !ok) {
        error_set(err, ERROR_USAGE, "%s cannot be replaced: %s", rebuild->live.sql,
                  db_text(row, 0, 0));
        error_hint(err, "change that, or publish to another table with --to-table");
    }
    PQclear(row);
    return ok;
}

static PGresult *read_steps(const Rebuild *rebuild, Db *db, const Relation *model, Error *err)
{
    const Relation *live = &rebuild->live;
    return db_query(
        db, job_sql(rebuild->job, "publish/swap_steps"),
        DB_ARGS(model->sql, DB_BOOL(live->exists), live->schema, live->name, rebuild->new_name),
        err);
}

/* The target may be of a later version, with more reserved words, so every name is quoted. */
static PGresult *read_source_steps(const Rebuild *rebuild, Db *db, const Relation *model,
                                   Error *err)
{
    PGresult *steps = db_exec(db, "BEGIN; SET LOCAL quote_all_identifiers = on", err)
                          ? read_steps(rebuild, db, model, err)
                          : NULL;
    db_rollback(db);
    return steps;
}

/* Whether the server does not know some syntax, type, function or schema. */
static bool is_unknown_to_server(const Error *err)
{
    return error_is_sqlstate(err, "42601") || error_is_sqlstate(err, "42704") ||
           error_is_sqlstate(err, "42883") || error_is_sqlstate(err, "3F000");
}

static bool is_in(const PGresult *steps, int step, const char *phase)
{
    return text_equal(db_text(steps, step, PHASE), phase);
}

static bool run_phase(const Rebuild *rebuild, const char *phase, Error *err)
{
    const PGresult *steps = rebuild->steps;
    for (int i = 0; i < PQntuples(steps); i++) {
        if (!is_in(steps, i, phase))
            continue;
        const char *subject = db_text(steps, i, SUBJECT);
        if (subject)
            log_info("building %s", subject);
        if (db_exec(rebuild->db, db_text(steps, i, STATEMENT), err))
            continue;
        if (!rebuild->live.exists && is_unknown_to_server(err))
            error_hint(err, "the source's table uses something that the target lacks; add that, "
                            "or create the table there yourself");
        return subject ? error_prefix(err, "cannot build %s", subject) : false;
    }
    return true;
}

static bool drop_new_table(const Rebuild *rebuild, Error *err)
{
    return db_exec(rebuild->db,
                   arena_printf(&rebuild->job->arena, "DROP TABLE IF EXISTS %s", rebuild->new_sql),
                   err);
}

bool rebuild_create(Rebuild *rebuild, Db *model_db, const Relation *model, Error *err)
{
    PQclear(rebuild->steps);
    rebuild->steps = rebuild->live.exists ? read_steps(rebuild, rebuild->db, &rebuild->live, err)
                                          : read_source_steps(rebuild, model_db, model, err);
    return rebuild->steps && drop_new_table(rebuild, err) && run_phase(rebuild, "create", err);
}

bool rebuild_index(const Rebuild *rebuild, Error *err)
{
    return run_phase(rebuild, "build", err);
}

bool rebuild_refuse_orphans(const Rebuild *rebuild, Error *err)
{
    for (int i = 0; i < PQntuples(rebuild->steps); i++) {
        int64_t count = 0;
        if (is_in(rebuild->steps, i, "count orphans") &&
            !db_query_int(rebuild->db, db_text(rebuild->steps, i, STATEMENT), DB_NO_ARGS, &count,
                          err))
            return false;
        if (!count)
            continue;
        error_set(err, ERROR_FAILED, "%s would break %s", text_quantity(count, "row", "rows").text,
                  db_text(rebuild->steps, i, SUBJECT));
        return error_hint(err, "they refer to items that are no longer published; "
                               "--delete-orphans deletes them");
    }
    return true;
}

/* All that the new table was made from, as one text. */
static const char *definition(Arena *arena, const PGresult *steps)
{
    Buf all = {0};
    for (int i = 0; i < PQntuples(steps); i++)
        if (is_in(steps, i, "columns") || is_in(steps, i, "create") || is_in(steps, i, "build"))
            buf_add(&all, db_text(steps, i, STATEMENT));
    return arena_adopt(arena, buf_take(&all));
}

bool rebuild_lock(Rebuild *rebuild, Error *err)
{
    if (!rebuild->live.exists)
        return true;
    /* Grants, triggers and views are taken as they are now, not as they were before the copy. */
    PGresult *steps = relation_hold(rebuild->db, &rebuild->live, err)
                          ? read_steps(rebuild, rebuild->db, &rebuild->live, err)
                          : NULL;
    if (!steps)
        return false;
    Arena *arena = &rebuild->job->arena;
    const bool is_same = text_equal(definition(arena, steps), definition(arena, rebuild->steps));
    PQclear(rebuild->steps);
    rebuild->steps = steps;
    if (is_same)
        return run_phase(rebuild, "lock", err);
    error_set(err, ERROR_FAILED, "its columns, indexes or constraints changed during the copy");
    return error_hint(err, "publish again");
}

bool rebuild_swap(const Rebuild *rebuild, Error *err)
{
    return run_phase(rebuild, "swap", err);
}

bool rebuild_validate(const Rebuild *rebuild, bool delete_orphans, int64_t *deleted, Error *err)
{
    const PGresult *steps = rebuild->steps;
    for (int i = 0; i < PQntuples(steps); i++) {
        if (!is_in(steps, i, "validate") && !(delete_orphans && is_in(steps, i, "delete orphans")))
            continue;
        int64_t rows = 0;
        if (db_run(rebuild->db, db_text(steps, i, STATEMENT), DB_NO_ARGS, &rows, err))
            *deleted += rows;
        else if (error_is_sqlstate(err, "23503"))
            log_warn("%s stays NOT VALID: %s", db_text(steps, i, SUBJECT), err->message);
        else
            return error_prefix(err, "published, but cannot check %s", db_text(steps, i, SUBJECT));
    }
    return true;
}

void rebuild_abandon(const Rebuild *rebuild)
{
    Error ignored;
    db_set_unstoppable(rebuild->db, true);
    if (db_exec(rebuild->db, "SET lock_timeout = '2s'", &ignored))
        drop_new_table(rebuild, &ignored);
}

void rebuild_free(Rebuild *rebuild)
{
    PQclear(rebuild->steps);
}
