/* The checks of rota's own database, of the further ones, and of when the last tick ran. */
#include "common/db/cluster.h"
#include "common/db/configured.h"
#include "common/db/migrate.h"
#include "common/db/sql.h"
#include "scheduler/ops/doctor/checks.h"
#include "scheduler/store/store.h"

#include <inttypes.h>
#include <string.h>

#define PATIENCE (10 * SECOND)
#define CLOCK_TOLERANCE (10 * SECOND)
#define TICK_TOLERANCE (5 * MINUTE)

/* The columns of checkup.sql. */
enum {
    FACT_ROLE,
    FACT_MAY_CREATE_SCHEMA,
    FACT_MAY_USE_SCHEMA,
    FACT_MAY_CREATE_TABLES,
    FACT_HAS_TABLES,
    FACT_SCHEMA_COMES_FIRST,
    FACT_CLOCK,
};

static const char *describe(Arena *arena, const Db *db)
{
    const PGconn *conn = db_handle(db);
    const char *version = PQparameterStatus(conn, "server_version");
    return arena_printf(arena, "%s at %s as %s, PostgreSQL %.*s%s", PQdb(conn), PQhost(conn),
                        PQuser(conn), (int)strcspn(version, " "), version,
                        db_backend_pid(db) == PQbackendPID(conn) ? "" : ", through a pooler");
}

/* Whether the tables are there to be read. */
static bool check_schema(Checkup *checkup, Db *db, const PGresult *facts)
{
    const int64_t latest = migrate_latest(scheduler_files, "scheduler");
    const bool has_tables = db_bool(facts, 0, FACT_HAS_TABLES);
    const bool may_create =
        db_bool(facts, 0, FACT_MAY_USE_SCHEMA) &&
        (db_bool(facts, 0, FACT_MAY_CREATE_SCHEMA) || db_bool(facts, 0, FACT_MAY_CREATE_TABLES));
    int64_t version = 0;
    Error err;
    if (has_tables &&
        !db_query_int(db, "SELECT max(version) FROM rota.migrations", DB_NO_ARGS, &version, &err)) {
        checkup_add_error(checkup, "schema", VERDICT_FAILED, &err);
        checkup_hint(checkup, "connect as the role that owns schema rota");
    } else if (version > latest) {
        checkup_add(checkup, "schema", VERDICT_FAILED,
                    "schema rota is at version %" PRId64 ", newer than this program's %" PRId64,
                    version, latest);
        checkup_hint(checkup, "upgrade rota on this host");
    } else if (version == latest) {
        checkup_add(checkup, "schema", VERDICT_OK, "schema rota is up to date");
    } else if (!may_create) {
        checkup_add(checkup, "schema", VERDICT_FAILED, "role %s may not create rota's tables",
                    db_text(facts, 0, FACT_ROLE));
        checkup_hint(checkup, "grant it CREATE on the database, or make it own schema rota");
    } else {
        checkup_add(checkup, "schema", VERDICT_OK, "schema rota will be %s on first use",
                    has_tables ? "upgraded" : "created");
    }
    return version > 0 && version <= latest;
}

static void check_search_path(Checkup *checkup, const PGresult *facts)
{
    if (!db_bool(facts, 0, FACT_SCHEMA_COMES_FIRST))
        return;
    checkup_add(checkup, "search_path", VERDICT_WARNING,
                "your own tables and the jobs' would be created in schema rota");
    checkup_hint(checkup, "ALTER ROLE %s SET search_path = public",
                 sql_quote_name(checkup->arena, db_text(facts, 0, FACT_ROLE)));
}

static void check_clock(Checkup *checkup, const PGresult *facts)
{
    const Duration lead = clock_now() - db_time(facts, 0, FACT_CLOCK);
    if (llabs(lead) <= CLOCK_TOLERANCE)
        return;
    checkup_add(checkup, "clock", VERDICT_WARNING, "this host's clock is %s %s the database's",
                duration_format(llabs(lead)).text, lead > 0 ? "ahead of" : "behind");
    checkup_hint(checkup, "keep both right with NTP; schedules follow this host's");
}

static void check_unborn_cluster(Checkup *checkup, const Cluster *cluster)
{
    Error err;
    if (arena_adopt(checkup->arena, cluster_find_program(cluster, "initdb", &err)))
        checkup_add(checkup, "database", VERDICT_OK,
                    "none is named, so a private cluster will be created on first use");
    else
        checkup_add_error(checkup, "database", VERDICT_FAILED, &err);
}

void checkup_database(Checkup *checkup)
{
    const Settings *settings = checkup->settings;
    const Cluster cluster = {.state_dir = settings->state_dir};
    if (!settings->database && !cluster_exists(&cluster)) {
        check_unborn_cluster(checkup, &cluster);
        return;
    }
    Error err;
    Db *db = db_connect_configured(settings, &err);
    if (db)
        db_set_timeout(db, PATIENCE);
    PGresult *facts = db && store_check_encoding(db, &err) && db_require_writable(db, &err)
                          ? db_query(db, store_sql("database_facts"), DB_NO_ARGS, &err)
                          : NULL;
    if (facts) {
        checkup_add(checkup, "database", VERDICT_OK, "%s%s",
                    settings->database ? "" : "private: ", describe(checkup->arena, db));
        check_clock(checkup, facts);
        checkup->db = check_schema(checkup, db, facts) ? db : NULL;
        check_search_path(checkup, facts);
    } else {
        checkup_add_error(checkup, "database", VERDICT_FAILED, &err);
    }
    PQclear(facts);
    if (!checkup->db)
        db_close(db);
}

static void check_connection(Checkup *checkup, const char *name, const char *url)
{
    Error err;
    Db *db = db_connect(url, &err);
    const bool suits_jobs = db != NULL;
    if (!db && err.kind == ERROR_USAGE)
        db = db_connect_plain(url, &(Error){0});
    if (!db) {
        error_prefix(&err, "%s", name);
        checkup_add_error(checkup, "connections", VERDICT_FAILED, &err);
        return;
    }
    db_set_timeout(db, PATIENCE);
    /* Tasks may only read it, or may be programs that a pooler does not trouble. */
    if (suits_jobs && db_require_writable(db, &err)) {
        checkup_add(checkup, "connections", VERDICT_OK, "%s: %s", name,
                    describe(checkup->arena, db));
    } else {
        error_prefix(&err, "%s", name);
        checkup_add_error(checkup, "connections", VERDICT_WARNING, &err);
    }
    db_close(db);
}

void checkup_connections(Checkup *checkup)
{
    const DeclaredList *connections = &checkup->settings->connections;
    for (size_t i = 0; i < connections->count; i++) {
        Error err;
        const char *url =
            arena_adopt(checkup->arena, settings_read_value(&connections->items[i], &err));
        if (url)
            check_connection(checkup, connections->items[i].name, url);
        else
            checkup_add_error(checkup, "connections", VERDICT_FAILED, &err);
    }
}

static bool has_schedules(const Catalog *catalog)
{
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (dag_next_tick(catalog->dags[i], clock_now()) != TIMESTAMP_NEVER)
            return true;
    return false;
}

void checkup_ticks(Checkup *checkup)
{
    Error err;
    PGresult *latest = NULL;
    if (checkup->db) {
        latest = db_query(checkup->db,
                          "SELECT ticked_at, command, host FROM rota.ticks ORDER BY 1 DESC LIMIT 1",
                          DB_NO_ARGS, &err);
        if (!latest) {
            checkup_add_error(checkup, "tick", VERDICT_FAILED, &err);
            return;
        }
    }
    const bool has_ticked = PQntuples(latest) > 0;
    const Duration age = has_ticked ? MAX(clock_now() - db_time(latest, 0, 0), 0) : 0;
    const bool is_missed =
        has_schedules(&checkup->catalog) && (!has_ticked || age > TICK_TOLERANCE);
    const Verdict verdict = is_missed ? VERDICT_WARNING : VERDICT_OK;
    if (has_ticked)
        checkup_add(checkup, "tick", verdict, "the last was %s ago, by rota %s on %s",
                    duration_format(age).text, db_text(latest, 0, 1), db_text(latest, 0, 2));
    else
        checkup_add(checkup, "tick", verdict, "none is on record");
    if (is_missed)
        checkup_hint(checkup, "schedules need \"rota tick\" every minute, from cron or "
                              "rota-tick.timer, or else \"rota daemon\"");
    PQclear(latest);
}
