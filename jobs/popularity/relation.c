#include "jobs/popularity/relation.h"

#include "common/base/log.h"
#include "common/base/stop.h"

#define FIRST_PAUSE (50 * MILLISECOND)
#define LONGEST_PAUSE (2 * SECOND)

#define SET_LOCK_TIMEOUT(ms)                                                                       \
    "SELECT set_config('lock_timeout', (" ms ")::text, true)"                                      \
    " FROM (SELECT setting::integer AS deadlock_ms FROM pg_settings"                               \
    " WHERE name = 'deadlock_timeout') AS server;"

/* Well under deadlock_timeout, so that we give way before anyone is chosen as a victim. */
#define WAIT_BRIEFLY SET_LOCK_TIMEOUT("least(200, deadlock_ms / 5 + 1)")
#define WAIT_OUT_AUTOVACUUM SET_LOCK_TIMEOUT("deadlock_ms + 500")

static bool read_columns(Job *job, Db *db, Relation *relation, Error *err)
{
    PGresult *rows = db_query(db, job_sql(job, "columns"), DB_ARGS(relation->sql), err);
    if (!rows)
        return false;
    Arena *arena = &job->arena;
    relation->column_count = (size_t)PQntuples(rows);
    relation->columns = arena_alloc(arena, relation->column_count, sizeof *relation->columns);
    for (int i = 0; i < PQntuples(rows); i++)
        relation->columns[i] = (Column){
            .name = arena_strdup(arena, db_text(rows, i, 0)),
            .quoted = sql_quote_name(arena, db_text(rows, i, 0)),
            .type = arena_strdup(arena, db_text(rows, i, 1)),
            .base_type = arena_strdup(arena, db_text(rows, i, 2)),
            .category = *db_text(rows, i, 3),
            .default_sql = arena_strdup(arena, db_text(rows, i, 4)),
            .not_null = db_bool(rows, i, 5),
            .generated = db_bool(rows, i, 6),
            .always_numbered = db_bool(rows, i, 7),
        };
    PQclear(rows);
    return true;
}

bool relation_read(Job *job, Db *db, const char *name, Relation *relation, Error *err)
{
    if (!sql_check_table_name(name, err))
        return false;
    Arena *arena = &job->arena;
    PGresult *row =
        db_query(db, job_sql(job, "relation"), DB_ARGS(sql_quote_table(arena, name)), err);
    if (!row)
        return error_prefix(err, "cannot look up table %s", name);
    *relation = (Relation){
        .exists = db_bool(row, 0, 0),
        .schema = arena_strdup(arena, db_text(row, 0, 1)),
        .name = arena_strdup(arena, db_text(row, 0, 2)),
        .sql = arena_strdup(arena, db_text(row, 0, 3)),
        .schema_exists = db_bool(row, 0, 4),
        .is_view = db_bool(row, 0, 5),
    };
    PQclear(row);
    return !relation->exists || read_columns(job, db, relation, err);
}

const Column *relation_column(const Relation *relation, const char *name)
{
    for (size_t i = 0; i < relation->column_count; i++)
        if (text_equal(relation->columns[i].name, name))
            return &relation->columns[i];
    return NULL;
}

bool relation_is_json(const Column *column)
{
    return text_equal(column->base_type, "jsonb") || text_equal(column->base_type, "json");
}

typedef struct {
    DbWork *work;
    void *context;
} BriefWork;

static bool work_briefly(Db *db, void *context, Error *err)
{
    const BriefWork *brief = context;
    return db_exec(db, WAIT_BRIEFLY, err) && brief->work(db, brief->context, err);
}

bool relation_alter(Db *db, DbWork *work, void *context, Duration patience, Error *err)
{
    const Duration deadline = clock_monotonic() + patience;
    BriefWork brief = {work, context};
    for (Duration pause = FIRST_PAUSE;; pause = MIN(2 * pause, LONGEST_PAUSE)) {
        if (db_transaction(db, work_briefly, &brief, err))
            return true;
        if (!error_is_sqlstate(err, "55P03"))
            return false;
        if (clock_monotonic() >= deadline) {
            error_set(err, ERROR_FAILED, "other transactions kept the table locked for %s",
                      duration_format(patience).text);
            return error_hint(err, "look for a long transaction in pg_stat_activity");
        }
        if (pause == FIRST_PAUSE)
            log_info("waiting for other transactions to release the table");
        if (!stop_sleep(pause, err))
            return false;
    }
}

bool relation_hold(Db *db, const Relation *relation, Error *err)
{
    char *sql =
        mem_printf(WAIT_OUT_AUTOVACUUM "LOCK TABLE %s IN SHARE UPDATE EXCLUSIVE MODE;" WAIT_BRIEFLY,
                   relation->sql);
    const bool ok = db_exec(db, sql, err);
    free(sql);
    return ok;
}
