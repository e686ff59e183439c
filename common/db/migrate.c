#include "common/db/migrate.h"

#include <inttypes.h>

typedef struct {
    Arena arena;
    const char *schema;
    const EmbeddedFile *steps; /* consecutive rows of the sorted table */
    int64_t step_count;
} Migration;

static bool read_version(Db *db, Migration *migration, int64_t *version, Error *err)
{
    const char *sql = arena_printf(&migration->arena, "SELECT max(version) FROM %s.migrations",
                                   migration->schema);
    if (!db_query_int(db, sql, DB_NO_ARGS, version, err))
        return false;
    if (*version <= migration->step_count)
        return true;
    error_set(err, ERROR_USAGE,
              "schema %s is at version %" PRId64 ", newer than this program's %" PRId64,
              migration->schema, *version, migration->step_count);
    return error_hint(err, "upgrade rota on this host");
}

static bool apply_missing(Db *db, void *context, Error *err)
{
    Migration *migration = context;
    Arena *arena = &migration->arena;
    const char *schema = migration->schema;
    bool exists = false;
    if (!db_run(db, "SELECT pg_advisory_xact_lock(hashtextextended('migrate ' || $1, 0))",
                DB_ARGS(schema), NULL, err) ||
        !db_query_bool(db, "SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)",
                       DB_ARGS(schema), &exists, err))
        return false;

    /* IF NOT EXISTS would demand the right to create a schema that an administrator has made. */
    if (!exists && !db_exec(db, arena_printf(arena, "CREATE SCHEMA %s", schema), err))
        return false;
    int64_t version = 0;
    if (!db_exec(db,
                 arena_printf(arena,
                              "CREATE TABLE IF NOT EXISTS %s.migrations (version integer PRIMARY "
                              "KEY, applied_at timestamptz NOT NULL DEFAULT now())",
                              schema),
                 err) ||
        !read_version(db, migration, &version, err))
        return false;

    const char *record = arena_printf(arena, "INSERT INTO %s.migrations VALUES ($1)", schema);
    for (; version < migration->step_count; version++)
        if (!db_exec(db, migration->steps[version].text, err) ||
            !db_run(db, record, DB_ARGS(DB_INT(version + 1)), NULL, err))
            return false;
    return true;
}

static bool bring_up_to_date(Db *db, Migration *migration, Error *err)
{
    int64_t version = 0;
    if (!read_version(db, migration, &version, err) && !error_is_sqlstate(err, "42P01"))
        return error_is_sqlstate(err, "42501") &&
               error_hint(err, "connect as the role that owns schema %s, or as a member of it",
                          migration->schema);
    if (version == migration->step_count || db_transaction(db, apply_missing, migration, err))
        return true;
    if (error_is_sqlstate(err, "42501"))
        error_hint(err, "grant this role CREATE on the database, or make it the owner of schema %s",
                   migration->schema);
    return error_prefix(err, "cannot set up schema %s", migration->schema);
}

static Migration plan(const char *schema, const EmbeddedFile *files, const char *component)
{
    Migration migration = {.schema = schema};
    char *folder = mem_printf("sql/%s/migrations/", component);
    for (; files->path; files++)
        if (text_starts_with(files->path, folder) && migration.step_count++ == 0)
            migration.steps = files;
    free(folder);
    return migration;
}

int64_t migrate_latest(const EmbeddedFile *files, const char *component)
{
    return plan(NULL, files, component).step_count;
}

bool migrate_schema(Db *db, const char *schema, const EmbeddedFile *files, const char *component,
                    Error *err)
{
    Migration migration = plan(schema, files, component);
    const bool ok = bring_up_to_date(db, &migration, err);
    arena_free(&migration.arena);
    return ok;
}

bool migrate_check(Db *db, const char *schema, const EmbeddedFile *files, const char *component,
                   Error *err)
{
    Migration migration = plan(schema, files, component);
    int64_t version = 0;
    const bool ok = read_version(db, &migration, &version, err) || error_is_sqlstate(err, "42P01");
    arena_free(&migration.arena);
    return ok;
}
