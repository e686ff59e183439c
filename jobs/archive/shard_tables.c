#include "jobs/archive/shard_tables.h"

#include "jobs/kit/advisory_lock.h"

#include <inttypes.h>

#define USE_ANOTHER_ROLE                                                                           \
    "connect as a role that may see every row: the table's owner, or one with BYPASSRLS"

/* The columns of sql/archive/catalog/tables.sql. */
enum {
    TABLE_NAME,
    TABLE_KIND,
    TABLE_HAS_POLICIES,
    TABLE_CLEARING_KEY,
    TABLE_BLOCKING_PUBLICATION,
};

static PGresult *describe_tables(Job *job, const ShardSpec *shard, const char *key_column,
                                 Error *err)
{
    return db_query(job->db, job_sql(job, "catalog/tables"),
                    DB_ARGS(shard_sql_table(job, shard, ""), key_column), err);
}

static bool check_table(const PGresult *tables, int row, Error *err)
{
    const char *name = db_text(tables, row, TABLE_NAME);
    const char kind = *db_text(tables, row, TABLE_KIND);
    const char *foreign_key = db_text(tables, row, TABLE_CLEARING_KEY);
    const char *publication = db_text(tables, row, TABLE_BLOCKING_PUBLICATION);
    if (kind != 'r' && kind != 'p') {
        error_set(err, ERROR_USAGE, "cannot write %s: it is a view or a foreign table", name);
        return error_hint(err, "keep a shard's rows in tables of this database");
    }
    if (db_bool(tables, row, TABLE_HAS_POLICIES)) {
        error_set(err, ERROR_USAGE, "cannot write %s: row-level security may hide its rows", name);
        return error_hint(err, USE_ANOTHER_ROLE);
    }
    if (foreign_key) {
        error_set(err, ERROR_USAGE, "cannot write %s: an update would clear the foreign key %s",
                  name, foreign_key);
        return error_hint(err,
                          "a row's period changes when it ends; make that key ON UPDATE CASCADE");
    }
    if (publication) {
        error_set(err, ERROR_USAGE,
                  "cannot write %s: the publication %s sends its updates, but it has no replica "
                  "identity",
                  name, publication);
        return error_hint(err, "give it a primary key on period and the key's fields, with REPLICA "
                               "IDENTITY DEFAULT");
    }
    return true;
}

bool shard_tables_check(Job *job, const ShardSpec *shard, const char *key_column, Error *err)
{
    PGresult *tables = describe_tables(job, shard, key_column, err);
    bool ok = tables != NULL;
    for (int row = 0; ok && row < PQntuples(tables); row++)
        ok = check_table(tables, row, err);
    PQclear(tables);
    return ok;
}

bool shard_tables_list(Job *job, const ShardSpec *shard, TextList *tables, Error *err)
{
    PGresult *rows = describe_tables(job, shard, NULL, err);
    if (!rows)
        return false;
    *tables = (TextList){arena_alloc(&job->arena, (size_t)PQntuples(rows), sizeof(char *)), 0};
    for (int row = 0; row < PQntuples(rows); row++)
        if (*db_text(rows, row, TABLE_KIND) == 'r')
            tables->items[tables->count++] =
                arena_strdup(&job->arena, db_text(rows, row, TABLE_NAME));
    PQclear(rows);
    return true;
}

bool shard_tables_check_updated(int64_t given, int64_t updated, Error *err)
{
    if (updated == given)
        return true;
    error_set(err, ERROR_FAILED,
              "another program changed %" PRId64 " of its rows meanwhile, or a trigger or rule "
              "skipped them",
              given - updated);
    return error_hint(err, "run the same command again; if it fails again, look at the table's "
                           "triggers and rules");
}

bool shard_tables_check_inserted(int64_t given, int64_t inserted, Error *err)
{
    if (inserted == given)
        return true;
    error_set(err, ERROR_FAILED, "a trigger skipped %" PRId64 " of its new rows", given - inserted);
    return error_hint(err, "the history would have gaps; let the trigger pass every row");
}

bool shard_tables_explain_denial(Error *err)
{
    return error_is_sqlstate(err, "42501") && !*err->hint && error_hint(err, USE_ANOTHER_ROLE);
}

bool shard_tables_lock(Job *job, const ShardSpec *shard, Error *err)
{
    char *name = mem_printf("rota-archive write %s.%s", shard_sql_schema(job), shard->name);
    const bool ok = advisory_lock_for_transaction(job->db, name, err);
    free(name);
    return ok;
}
