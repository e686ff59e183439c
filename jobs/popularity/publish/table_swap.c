#include "jobs/popularity/publish/table_swap.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "jobs/kit/advisory_lock.h"
#include "jobs/popularity/ddl.h"

#include <inttypes.h>
#include <string.h>

/* The columns of swap_steps.sql. */
enum {
    PHASE,
    STATEMENT,
    SUBJECT
};

bool table_swap_open(TableSwap *swap, Job *job, Db *db, const char *name, Error *err)
{
    *swap = (TableSwap){.job = job, .db = db};
    RelationInfo *live = &swap->live;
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
    swap->new_name =
        arena_printf(&job->arena, "rota_new_%016" PRIx64, map_hash(live->name, strlen(live->name)));
    swap->new_sql = arena_printf(&job->arena, "%s.%s", live->schema, swap->new_name);
    const char *rival = arena_printf(&job->arena, "another copy that is publishing %s", live->sql);
    /* The copy that we waited for may have created the table. */
    return job->dry_run || (advisory_lock_for_session(db, swap->new_sql, rival, err) &&
                            relation_read(job, db, name, live, err));
}

bool table_swap_check(const TableSwap *swap, const char *shared, const char *numbered, Error *err)
{
    if (!swap->live.exists)
        return true;
    PGresult *row = db_query(swap->db, job_sql(swap->job, "publish/swap_obstacles"),
                             DB_ARGS(swap->live.sql, shared, numbered), err);
    const bool ok = row && !db_text(row, 0, 0);
    if (row && !ok) {
        error_set(err, ERROR_USAGE, "%s cannot be replaced: %s", swap->live.sql,
                  db_text(row, 0, 0));
        error_hint(err, "change that, or publish to another table with --to-table");
    }
    PQclear(row);
    return ok;
}

static PGresult *read_steps(const TableSwap *swap, Db *db, const RelationInfo *model, Error *err)
{
    const RelationInfo *live = &swap->live;
    return db_query(
        db, job_sql(swap->job, "publish/swap_steps"),
        DB_ARGS(model->sql, DB_BOOL(live->exists), live->schema, live->name, swap->new_name), err);
}

/* The target may be of a later version, with more reserved words, so every name is quoted. */
static PGresult *read_source_steps(const TableSwap *swap, Db *db, const RelationInfo *model,
                                   Error *err)
{
    PGresult *steps = db_exec(db, "BEGIN; SET LOCAL quote_all_identifiers = on", err)
                          ? read_steps(swap, db, model, err)
                          : NULL;
    db_rollback(db);
    return steps;
}

/* Returns true if the server does not know some syntax, type, function or schema. */
static bool is_unknown_to_server(const Error *err)
{
    return error_is_sqlstate(err, "42601") || error_is_sqlstate(err, "42704") ||
           error_is_sqlstate(err, "42883") || error_is_sqlstate(err, "3F000");
}

static bool is_in(const PGresult *steps, int step, const char *phase)
{
    return text_equal(db_text(steps, step, PHASE), phase);
}

static bool run_phase(const TableSwap *swap, const char *phase, Error *err)
{
    const PGresult *steps = swap->steps;
    for (int i = 0; i < PQntuples(steps); i++) {
        if (!is_in(steps, i, phase))
            continue;
        const char *subject = db_text(steps, i, SUBJECT);
        if (subject)
            log_info("building %s", subject);
        if (db_exec(swap->db, db_text(steps, i, STATEMENT), err))
            continue;
        if (!swap->live.exists && is_unknown_to_server(err))
            error_hint(err, "the source's table uses something that the target lacks; add that, "
                            "or create the table there yourself");
        return subject ? error_prefix(err, "cannot build %s", subject) : false;
    }
    return true;
}

static bool drop_new_table(const TableSwap *swap, Error *err)
{
    return db_exec(swap->db,
                   arena_printf(&swap->job->arena, "DROP TABLE IF EXISTS %s", swap->new_sql), err);
}

bool table_swap_create(TableSwap *swap, Db *model_db, const RelationInfo *model, Error *err)
{
    PQclear(swap->steps);
    swap->steps = swap->live.exists ? read_steps(swap, swap->db, &swap->live, err)
                                    : read_source_steps(swap, model_db, model, err);
    return swap->steps && drop_new_table(swap, err) && run_phase(swap, "create", err);
}

bool table_swap_index(const TableSwap *swap, Error *err)
{
    return run_phase(swap, "build", err);
}

/* Runs the counts of `phase` until one is not 0, and gives that count and its subject. */
static bool find_count(const TableSwap *swap, const char *phase, int64_t *count,
                       const char **subject, Error *err)
{
    *count = 0;
    for (int i = 0; !*count && i < PQntuples(swap->steps); i++) {
        *subject = db_text(swap->steps, i, SUBJECT);
        if (is_in(swap->steps, i, phase) &&
            !db_query_int(swap->db, db_text(swap->steps, i, STATEMENT), DB_NO_ARGS, count, err))
            return false;
    }
    return true;
}

bool table_swap_refuse_orphans(const TableSwap *swap, Error *err)
{
    int64_t count = 0;
    const char *key = NULL;
    if (!find_count(swap, "count orphans", &count, &key, err))
        return false;
    if (!count)
        return true;
    error_set(err, ERROR_FAILED, "%s would break %s", text_quantity(count, "row", "rows").text,
              key);
    return error_hint(
        err, "they refer to items that are no longer published; --delete-orphans deletes them");
}

bool table_swap_refuse_cascades(const TableSwap *swap, Error *err)
{
    int64_t count = 0;
    const char *key = NULL;
    if (!find_count(swap, "count cascades", &count, &key, err))
        return false;
    if (!count)
        return true;
    error_set(err, ERROR_FAILED, "deleting the orphans would reach %s more, through %s",
              text_quantity(count, "row", "rows").text, key);
    return error_hint(
        err,
        "delete those rows yourself, or let --force leave them to that key's ON DELETE action");
}

/* Joins the statements that define the new table into one text, to notice a change. */
static const char *definition(Arena *arena, const PGresult *steps)
{
    Buf all = {0};
    for (int i = 0; i < PQntuples(steps); i++)
        if (is_in(steps, i, "columns") || is_in(steps, i, "create") || is_in(steps, i, "build"))
            buf_add(&all, db_text(steps, i, STATEMENT));
    return arena_adopt(arena, buf_take(&all));
}

bool table_swap_reserve(TableSwap *swap, Error *err)
{
    if (!swap->live.exists)
        return true;
    /* Grants, triggers and views are taken as they are now, not as they were before the copy. */
    PGresult *steps = ddl_reserve_table(swap->db, &swap->live, err)
                          ? read_steps(swap, swap->db, &swap->live, err)
                          : NULL;
    if (!steps)
        return false;
    Arena *arena = &swap->job->arena;
    const bool is_same = text_equal(definition(arena, steps), definition(arena, swap->steps));
    PQclear(swap->steps);
    swap->steps = steps;
    if (is_same)
        return true;
    error_set(err, ERROR_FAILED, "its columns, indexes or constraints changed during the copy");
    return error_hint(err, "publish again");
}

bool table_swap_lock(const TableSwap *swap, Error *err)
{
    return run_phase(swap, "lock", err);
}

bool table_swap_exchange(const TableSwap *swap, Error *err)
{
    return run_phase(swap, "swap", err);
}

bool table_swap_validate(const TableSwap *swap, bool delete_orphans, int64_t *deleted, Error *err)
{
    const PGresult *steps = swap->steps;
    bool ok = true;
    /* One broken key must not leave the others NOT VALID, so the first error waits for the end. */
    for (int i = 0; i < PQntuples(steps); i++) {
        const bool is_optional = is_in(steps, i, "validate if possible");
        if (!is_optional && !is_in(steps, i, "validate") &&
            !(delete_orphans && is_in(steps, i, "delete orphans")))
            continue;
        const char *key = db_text(steps, i, SUBJECT);
        int64_t rows = 0;
        Error problem;
        if (db_run(swap->db, db_text(steps, i, STATEMENT), DB_NO_ARGS, &rows, &problem)) {
            *deleted += rows;
        } else if (!ok || (is_optional && error_is_sqlstate(&problem, "23503"))) {
            log_warn("%s stays NOT VALID: %s", key, problem.message);
        } else {
            *err = problem;
            ok = error_prefix(err, "published, but %s is left NOT VALID", key);
            if (error_is_sqlstate(err, "23503"))
                error_hint(err, "delete the rows that refer to items now gone, then run ALTER "
                                "TABLE ... VALIDATE CONSTRAINT");
        }
    }
    return ok;
}

void table_swap_abandon(const TableSwap *swap)
{
    Error ignored;
    db_set_unstoppable(swap->db, true);
    if (db_exec(swap->db, "SET lock_timeout = '2s'", &ignored))
        drop_new_table(swap, &ignored);
}

void table_swap_free(TableSwap *swap)
{
    PQclear(swap->steps);
}
