#include "jobs/awards/site_sql.h"

#include "common/base/log.h"
#include "common/base/sha256.h"
#include "common/db/migrate.h"
#include "jobs/awards/site_lock.h"
#include "jobs/awards/table_checks.h"

#include <inttypes.h>
#include <string.h>

static const char *const install_files[] = {"install/1_storage", "install/2_ledger",
                                            "install/3_marks",   "install/4_points",
                                            "install/5_site",    "install/6_upgrade"};

bool site_sql_find_table(Job *job, TableId table, const char **found, Error *err)
{
    const AwardsConfig *config = job->config;
    PGresult *result = db_query(job->db,
                                "SELECT format('%s.%I', relnamespace::regnamespace, relname) "
                                "FROM pg_class WHERE oid = to_regclass($1)",
                                DB_ARGS(sql_quote_table(&job->arena, config->tables[table])), err);
    if (!result)
        return error_prefix(err, "tables.%s", awards_config_table_key(table));
    *found = PQntuples(result) ? arena_strdup(&job->arena, db_text(result, 0, 0)) : NULL;
    PQclear(result);
    return true;
}

static const char *quote_list(Arena *arena, const TextList *list)
{
    Buf out = {0};
    for (size_t i = 0; i < list->count; i++) {
        buf_separate(&out, ", ");
        buf_add(&out, sql_quote_text(arena, list->items[i]));
    }
    return arena_adopt(arena, buf_take(&out));
}

static const char *quote_number(Arena *arena, double number)
{
    return arena_printf(arena, "'%s'::float8", text_number(number).text);
}

/*
 * Sets what the templates may use. ${ledger_bases} is an identifier, and ${ledger_bases_name} is
 * the same as a string literal.
 */
static void set_names(Job *job, const char *const *tables)
{
    const AwardsConfig *config = job->config;
    Arena *arena = &job->arena;
    const SqlPiece settings[] = {
        {"root_id", arena_printf(arena, "(%" PRId64 ")", config->root_id)},
        {"user_types", quote_list(arena, &config->user_types)},
        {"post_types", quote_list(arena, &config->anniversary.post_types)},
        {"fade", quote_number(arena, config->fade)},
        {"base", quote_number(arena, config->entitlement.base)},
        {"min", quote_number(arena, config->entitlement.min)},
        {"max", quote_number(arena, config->entitlement.max)},
        {"share_when_negative", quote_number(arena, config->entitlement.share_when_negative)},
    };
    SqlPiece *piece =
        arena_alloc(arena, ARRAY_LEN(settings) + ROLE_COUNT + 2 * TABLE_COUNT + 1, sizeof *piece);
    job->names = piece;
    for (size_t i = 0; i < ARRAY_LEN(settings); i++)
        *piece++ = settings[i];
    for (Role role = 0; role < ROLE_COUNT; role++)
        *piece++ = (SqlPiece){awards_config_role_name(role),
                              arena_printf(arena, "%" PRId64, config->roles[role])};
    for (TableId table = 0; table < TABLE_COUNT; table++) {
        const char *key = awards_config_table_key(table);
        *piece++ = (SqlPiece){key, tables[table]};
        *piece++ =
            (SqlPiece){arena_printf(arena, "%s_name", key), sql_quote_text(arena, tables[table])};
    }
}

/* Returns the settings that are built into the site's SQL, as a JSON object. */
static const char *describe_settings(Job *job, const char *const *tables)
{
    const AwardsConfig *config = job->config;
    const Entitlement *weekly = &config->entitlement;
    json_t *settings = json_pack("{sI ss sf sf sf sf sf}", "root_id", (json_int_t)config->root_id,
                                 "user_types", quote_list(&job->arena, &config->user_types), "fade",
                                 config->fade, "entitlement.base", weekly->base, "entitlement.min",
                                 weekly->min, "entitlement.max", weekly->max,
                                 "entitlement.share_when_negative", weekly->share_when_negative);
    for (TableId table = 0; table < TABLE_COUNT; table++)
        json_object_set_new(settings,
                            arena_printf(&job->arena, "tables.%s", awards_config_table_key(table)),
                            json_string(tables[table]));
    char *text = json_dumps(settings, JSON_COMPACT | JSON_REAL_PRECISION(15));
    json_decref(settings);
    return arena_adopt(&job->arena, text);
}

static const char *hash_sql(Job *job)
{
    Sha256 *hash = sha256_new();
    for (size_t i = 0; i < ARRAY_LEN(install_files); i++) {
        const char *sql = job_sql(job, install_files[i]);
        sha256_add(hash, sql, strlen(sql));
    }
    const Sha256Text digest = sha256_text(hash);
    sha256_free(hash);
    return arena_strdup(&job->arena, digest.text);
}

static bool check_settings(Job *job, const char *const *tables, Error *err)
{
    PGresult *changed =
        db_query(job->db,
                 "SELECT key, value, settings ->> key FROM rota_awards.installed, "
                 "jsonb_each_text($1::jsonb) WHERE settings ->> key IS DISTINCT FROM value",
                 DB_ARGS(describe_settings(job, tables)), err);
    if (!changed)
        return false;
    const bool same = PQntuples(changed) == 0;
    if (!same) {
        error_set(err, ERROR_USAGE, "the setting %s is %s, but the site's SQL was built with %s",
                  PQgetvalue(changed, 0, 0), PQgetvalue(changed, 0, 1), PQgetvalue(changed, 0, 2));
        error_hint(err, "to change the rules, run \"rota-awards init\" and then \"rota-awards "
                        "replay\"; otherwise pass the right --config");
    }
    PQclear(changed);
    return same;
}

/* Without this warning, an init that lacks the usual --config would change the rules unseen. */
static bool warn_of_new_settings(Job *job, const char *const *tables, Error *err)
{
    if (check_settings(job, tables, err))
        return true;
    if (err->kind == ERROR_USAGE)
        log_warn("%s; to apply the change to the ledger, run \"rota-awards replay\"", err->message);
    return err->kind == ERROR_USAGE;
}

typedef struct {
    Job *job;
    const char *tables[TABLE_COUNT];
} Installation;

static bool create_missing_tables(Installation *installation, Error *err)
{
    Job *job = installation->job;
    const AwardsConfig *config = job->config;
    const char **tables = installation->tables;
    for (TableId table = 0; table < TABLE_COUNT; table++)
        tables[table] = sql_quote_table(&job->arena, config->tables[table]);
    set_names(job, tables);

    for (TableId table = 0; table < TABLE_COUNT; table++) {
        if (!site_sql_find_table(job, table, &tables[table], err))
            return false;
        if (tables[table])
            continue;
        const char *file = arena_printf(&job->arena, "tables/%s", awards_config_table_key(table));
        if (!db_exec(job->db, job_sql(job, file), err) ||
            !site_sql_find_table(job, table, &tables[table], err))
            return error_prefix(err, "cannot create table %s", config->tables[table]);
    }
    set_names(job, tables);
    return true;
}

static bool install(Db *db, void *context, Error *err)
{
    Installation *installation = context;
    Job *job = installation->job;
    if (!db_exec(db, SITE_LOCK, err) || !create_missing_tables(installation, err) ||
        !table_checks_run(job, "read", err) || !table_checks_run(job, "points", err) ||
        !warn_of_new_settings(job, installation->tables, err))
        return false;
    for (size_t i = 0; i < ARRAY_LEN(install_files); i++) {
        if (db_exec(db, job_sql(job, install_files[i]), err))
            continue;
        if (error_is_sqlstate(err, "42703"))
            error_hint(err, "the tables need the columns of Rating Stone's Database Design 1.56; "
                            "docs/awards.md lists them");
        return error_prefix(err, "cannot install the site's SQL");
    }
    return db_exec(db, "SELECT rota_awards.skip_used_ids(); DELETE FROM rota_awards.installed",
                   err) &&
           db_run(db, "INSERT INTO rota_awards.installed VALUES ($1, $2, true)",
                  DB_ARGS(describe_settings(job, installation->tables), hash_sql(job)), NULL, err);
}

bool site_sql_install(Job *job, Error *err)
{
    Installation installation = {.job = job};
    return job_migrate(job, err) && db_transaction(job->db, install, &installation, err);
}

static bool not_set_up(const char *missing, Error *err)
{
    error_set(err, ERROR_USAGE, "%s does not exist", missing);
    return error_hint(err, "run \"rota-awards init\", or check the database and the settings");
}

/*
 * Returns true if an earlier release installed the site's SQL. A command that only reads then works
 * with that SQL as it is, since it may be on a replica.
 */
static bool lacks_migrations(Job *job)
{
    Error ignored; /* job_migrate() meets the same error, and explains it */
    bool lacks = false;
    return db_query_bool(job->db, "SELECT max(version) < $1 FROM rota_awards.migrations",
                         DB_ARGS(DB_INT(migrate_latest(job->spec->files, job->spec->name))), &lacks,
                         &ignored) &&
           lacks;
}

bool site_sql_open(Job *job, bool writes, Error *err)
{
    const AwardsConfig *config = job->config;
    const char *tables[TABLE_COUNT];
    for (TableId table = 0; table < TABLE_COUNT; table++) {
        if (!site_sql_find_table(job, table, &tables[table], err))
            return false;
        if (!tables[table])
            return not_set_up(arena_printf(&job->arena, "table %s", config->tables[table]), err);
    }
    set_names(job, tables);

    bool installed = false;
    if (!db_query_bool(job->db, "SELECT to_regclass('rota_awards.points') IS NOT NULL", DB_NO_ARGS,
                       &installed, err))
        return false;
    if (!installed)
        return not_set_up("view rota_awards.points", err);

    const bool is_old = lacks_migrations(job);
    bool current = false;
    if (!(is_old || job_migrate(job, err)) || !check_settings(job, tables, err) ||
        !table_checks_run(job, "read", err) ||
        !db_query_bool(job->db, "SELECT $1 IN (SELECT sql_hash FROM rota_awards.installed)",
                       DB_ARGS(hash_sql(job)), &current, err))
        return false;
    if ((current && !is_old) || !writes || job->dry_run)
        return true;
    log_info("updating the site's SQL to this release");
    return site_sql_install(job, err);
}
