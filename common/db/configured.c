#include "common/db/configured.h"

#include "common/db/cluster.h"
#include "common/db/sql.h"

static bool create_private_database(const Cluster *cluster, const char *name, Error *err)
{
    Arena arena = {0};
    const char *create = arena_printf(&arena, "CREATE DATABASE %s", sql_quote_name(&arena, name));
    char *url = cluster_url(cluster, "postgres", err);
    Db *db = url ? db_connect(url, err) : NULL;
    bool exists = false;
    const bool ok = db && db_exec(db, "SELECT pg_advisory_lock(hashtext('create rota'))", err) &&
                    db_query_bool(db, "SELECT EXISTS (SELECT FROM pg_database WHERE datname = $1)",
                                  DB_ARGS(name), &exists, err) &&
                    (exists || db_exec(db, create, err));
    arena_free(&arena);
    db_close(db);
    free(url);
    return ok;
}

Db *db_connect_configured(const Settings *settings, Error *err)
{
    if (settings->database_error) {
        *err = *settings->database_error;
        return NULL;
    }
    if (settings->database)
        return db_connect(settings->database, err);

    const Cluster cluster = {.state_dir = settings->state_dir};
    char *url = cluster_url(&cluster, settings->private_database, err);
    Db *db = url ? db_connect(url, err) : NULL;
    if (url && !db && cluster_start(&cluster, err) &&
        create_private_database(&cluster, settings->private_database, err))
        db = db_connect(url, err);
    free(url);
    return db;
}
