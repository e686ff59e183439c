/* The checks of rota's own database, of the declared connections, and of when the last tick ran. */
#include "common/db/cluster.h"
#include "common/db/configured.h"
#include "common/db/migrate.h"
#include "common/db/sql.h"
#include "scheduler/ops/doctor/checks.h"
#include "scheduler/store/health.h"
#include "scheduler/store/store.h"

#include <inttypes.h>
#include <string.h>

#define QUERY_TIMEOUT (10 * SECOND)
#define CLOCK_TOLERANCE (10 * SECOND)
#define TICK_TOLERANCE (5 * MINUTE)

static const char *describe(Arena *arena, const Db *db)
{
    const PGconn *conn = db_handle(db);
    const char *version = PQparameterStatus(conn, "server_version");
    return arena_printf(arena, "%s at %s as %s, PostgreSQL %.*s%s", PQdb(conn), PQhost(conn),
                        PQuser(conn), (int)strcspn(version, " "), version,
                        db_backend_pid(db) == PQbackendPID(conn) ? "" : ", through a pooler");
}

/* Returns true if the later checks can read the tables. */
static bool check_schema(Doctor *doctor, Db *db, const DatabaseFacts *facts)
{
    doctor->check = "schema";
    const int64_t latest = migrate_latest(scheduler_files, "scheduler");
    int64_t version = 0;
    Error err;
    if (facts->has_tables && !health_read_version(db, &version, &err)) {
        doctor_add_error(doctor, FINDING_FAILED, &err);
        doctor_hint(doctor, "connect as the role that owns schema rota");
    } else if (version > latest) {
        doctor_add(doctor, FINDING_FAILED,
                   "schema rota is at version %" PRId64 ", newer than this program's %" PRId64,
                   version, latest);
        doctor_hint(doctor, "upgrade rota on this host");
    } else if (version == latest) {
        doctor_add(doctor, FINDING_OK, "schema rota is up to date");
    } else if (!facts->may_create_tables) {
        doctor_add(doctor, FINDING_FAILED, "role %s may not create rota's tables", facts->role);
        doctor_hint(doctor, "grant it CREATE on the database, or make it own schema rota");
    } else {
        doctor_add(doctor, FINDING_OK, "schema rota will be %s on first use",
                   facts->has_tables ? "upgraded" : "created");
    }
    return version > 0 && version <= latest;
}

static void check_search_path(Doctor *doctor, const DatabaseFacts *facts)
{
    doctor->check = "search_path";
    if (!facts->is_default_schema)
        return;
    doctor_add(doctor, FINDING_WARNING,
               "your own tables and the jobs' would be created in schema rota");
    doctor_hint(doctor, "ALTER ROLE %s SET search_path = public",
                sql_quote_name(doctor->arena, facts->role));
}

static void check_clock(Doctor *doctor, const DatabaseFacts *facts)
{
    doctor->check = "clock";
    const Duration lead = clock_now() - facts->clock;
    if (llabs(lead) <= CLOCK_TOLERANCE)
        return;
    doctor_add(doctor, FINDING_WARNING, "this host's clock is %s %s the database's",
               duration_format(llabs(lead)).text, lead > 0 ? "ahead of" : "behind");
    doctor_hint(doctor, "keep both right with NTP; schedules follow this host's");
}

static void check_initdb(Doctor *doctor, const Cluster *cluster)
{
    Error err;
    if (arena_adopt(doctor->arena, cluster_find_program(cluster, "initdb", &err)))
        doctor_add(doctor, FINDING_OK,
                   "none is named, so a private cluster will be created on first use");
    else
        doctor_add_error(doctor, FINDING_FAILED, &err);
}

void doctor_check_database(Doctor *doctor)
{
    const Settings *settings = doctor->settings;
    const Cluster cluster = {.state_dir = settings->state_dir};
    if (!settings->database && !cluster_exists(&cluster)) {
        check_initdb(doctor, &cluster);
        return;
    }
    Error err;
    Db *db = db_connect_configured(settings, &err);
    if (db)
        db_set_timeout(db, QUERY_TIMEOUT);
    DatabaseFacts facts;
    if (db && store_check_encoding(db, &err) && db_require_writable(db, &err) &&
        health_read_database(db, doctor->arena, &facts, &err)) {
        doctor_add(doctor, FINDING_OK, "%s%s",
                   settings->database ? "" : "private: ", describe(doctor->arena, db));
        check_clock(doctor, &facts);
        doctor->db = check_schema(doctor, db, &facts) ? db : NULL;
        check_search_path(doctor, &facts);
    } else {
        doctor_add_error(doctor, FINDING_FAILED, &err);
    }
    if (!doctor->db)
        db_close(db);
}

static void check_connection(Doctor *doctor, const char *name, const char *url)
{
    Error err;
    Db *db = db_connect(url, &err);
    const bool suits_jobs = db != NULL;
    if (!db && err.kind == ERROR_USAGE)
        db = db_connect_plain(url, &(Error){0});
    if (!db) {
        error_prefix(&err, "%s", name);
        doctor_add_error(doctor, FINDING_FAILED, &err);
        return;
    }
    db_set_timeout(db, QUERY_TIMEOUT);
    /* A replica or a pooler gets only a warning, because some tasks can work with either. */
    if (suits_jobs && db_require_writable(db, &err)) {
        doctor_add(doctor, FINDING_OK, "%s: %s", name, describe(doctor->arena, db));
    } else {
        error_prefix(&err, "%s", name);
        doctor_add_error(doctor, FINDING_WARNING, &err);
    }
    db_close(db);
}

void doctor_check_connections(Doctor *doctor)
{
    const DeclaredList *connections = &doctor->settings->connections;
    for (size_t i = 0; i < connections->count; i++) {
        Error err;
        const char *url =
            arena_adopt(doctor->arena, settings_read_value(&connections->items[i], &err));
        if (url)
            check_connection(doctor, connections->items[i].name, url);
        else
            doctor_add_error(doctor, FINDING_FAILED, &err);
    }
}

static bool has_schedules(const Catalog *catalog)
{
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (dag_next_tick(catalog->dags[i], clock_now()) != TIMESTAMP_NEVER)
            return true;
    return false;
}

void doctor_check_ticks(Doctor *doctor)
{
    Error err;
    LastTick tick = {TIMESTAMP_NONE};
    if (doctor->db && !health_read_last_tick(doctor->db, doctor->arena, &tick, &err)) {
        doctor_add_error(doctor, FINDING_FAILED, &err);
        return;
    }
    const bool has_ticked = tick.time != TIMESTAMP_NONE;
    const Duration age = has_ticked ? MAX(clock_now() - tick.time, 0) : 0;
    const bool is_missed = has_schedules(&doctor->catalog) && (!has_ticked || age > TICK_TOLERANCE);
    const FindingLevel level = is_missed ? FINDING_WARNING : FINDING_OK;
    if (has_ticked)
        doctor_add(doctor, level, "the last was %s ago, by rota %s on %s",
                   duration_format(age).text, tick.command, tick.host);
    else
        doctor_add(doctor, level, "none is on record");
    if (is_missed)
        doctor_hint(doctor, "schedules need \"rota tick\" every minute, from cron or "
                            "rota-tick.timer, or else \"rota daemon\"");
}
