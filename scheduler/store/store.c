#include "scheduler/store/store.h"

#include "common/db/configured.h"
#include "common/db/migrate.h"

#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* A log may hold any character, and a result that cannot be stored would stop its runner. */
bool store_check_encoding(const Db *db, Error *err)
{
    const char *encoding = PQparameterStatus(db_handle(db), "server_encoding");
    if (text_equal(encoding, "UTF8") || text_equal(encoding, "SQL_ASCII"))
        return true;
    error_set(err, ERROR_USAGE, "the database's encoding is %s, but the scheduler needs UTF8",
              encoding);
    return error_hint(err, "give rota a database of its own, and reach this one as a connection");
}

/* Otherwise `rota trigger` in such a task would queue its run where no runner looks. */
static bool check_not_a_connection(Db *db, Error *err)
{
    bool has_schema = true;
    if (text_equal(settings_getenv(STORE_CONNECTION_VARIABLE), db_conninfo(db)) &&
        !db_query_bool(db, "SELECT to_regnamespace('rota') IS NOT NULL", DB_NO_ARGS, &has_schema,
                       err))
        return false;
    if (has_schema)
        return true;
    error_set(err, ERROR_USAGE,
              "ROTA_DATABASE_URL is this task's connection, which is not a scheduler's database");
    return error_hint(err, "run rota in a task without one; \"connection: null\" undoes a default");
}

static Db *open_checked(const Settings *settings, bool writes, Error *err)
{
    Db *db = db_connect_configured(settings, err);
    if (db && check_not_a_connection(db, err) && store_check_encoding(db, err) &&
        (!writes || db_require_writable(db, err)) &&
        migrate_schema(db, "rota", scheduler_files, "scheduler", err))
        return db;
    db_close(db);
    return NULL;
}

Db *store_open(const Settings *settings, Error *err)
{
    return open_checked(settings, false, err);
}

Db *store_open_writable(const Settings *settings, Error *err)
{
    return open_checked(settings, true, err);
}

Db *store_open_unmigrated(const Settings *settings, Error *err)
{
    Db *db = db_connect_configured(settings, err);
    if (db && store_check_encoding(db, err) && db_require_writable(db, err) &&
        migrate_check(db, "rota", scheduler_files, "scheduler", err))
        return db;
    db_close(db);
    return NULL;
}

const char *store_sql(const char *name)
{
    char path[128];
    snprintf(path, sizeof path, "sql/scheduler/%s.sql", name);
    return embedded_text(scheduler_files, path);
}

const char *store_host(void)
{
    static char name[HOST_NAME_MAX + 1];
    if (!*name)
        gethostname(name, sizeof name - 1);
    return name;
}
