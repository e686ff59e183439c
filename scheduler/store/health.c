#include "scheduler/store/health.h"

#include "common/db/row.h"
#include "scheduler/store/store.h"

bool health_read_database(Db *db, Arena *arena, DatabaseFacts *facts, Error *err)
{
    PGresult *rows = db_query(db, store_sql("database_facts"), DB_NO_ARGS, err);
    ROW_FOREACH (row, rows)
        *facts = (DatabaseFacts){
            .role = row_copy(arena, row, "role"),
            .has_tables = row_bool(row, "has_tables"),
            .may_create_tables = row_bool(row, "may_create_tables"),
            .is_default_schema = row_bool(row, "is_default_schema"),
            .clock = row_time(row, "clock"),
        };
    const bool ok = rows != NULL;
    PQclear(rows);
    return ok;
}

bool health_read_version(Db *db, int64_t *version, Error *err)
{
    return db_query_int(db, "SELECT max(version) FROM rota.migrations", DB_NO_ARGS, version, err);
}

bool health_read_last_tick(Db *db, Arena *arena, LastTick *tick, Error *err)
{
    PGresult *rows =
        db_query(db, "SELECT * FROM rota.ticks ORDER BY ticked_at DESC LIMIT 1", DB_NO_ARGS, err);
    ROW_FOREACH (row, rows)
        *tick = (LastTick){row_time(row, "ticked_at"), row_copy(arena, row, "command"),
                           row_copy(arena, row, "host")};
    const bool ok = rows != NULL;
    PQclear(rows);
    return ok;
}

bool health_read_undelivered(Db *db, Arena *arena, Undelivered *messages, Error *err)
{
    PGresult *rows = db_query(db,
                              "SELECT count(*) OVER (), error FROM rota.outbox"
                              " WHERE error IS NOT NULL AND (state = 'pending' OR state = 'refused'"
                              " AND created_at > now() - interval '1 day')"
                              " ORDER BY id DESC LIMIT 1",
                              DB_NO_ARGS, err);
    *messages = (Undelivered){0};
    ROW_FOREACH (row, rows)
        *messages = (Undelivered){row_int(row, "count"), row_copy(arena, row, "error")};
    const bool ok = rows != NULL;
    PQclear(rows);
    return ok;
}
