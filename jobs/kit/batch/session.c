#include "jobs/kit/batch/session.h"

#include "common/base/stop.h"
#include "common/db/pipeline.h"
#include "common/db/protocol.h"
#include "jobs/kit/row_security.h"

#include <stdio.h>

extern const EmbeddedFile kit_files[];

#define RETRY_PAUSE (100 * MILLISECOND)
#define LONGEST_LOCK_WAIT (100 * MILLISECOND)
#define BLOCKER_POLL_INTERVAL (2 * MILLISECOND)

enum {
    BLOCKER_TRIES = 3,
};

const char *batch_sql(const char *name)
{
    char path[128];
    snprintf(path, sizeof path, "sql/kit/batch/%s.sql", name);
    return embedded_text(kit_files, path);
}

const char *batch_catalog_sql(Arena *arena, const char *name)
{
    const SqlPiece parts[] = {
        {"changed_columns", batch_sql("changed_columns")},
        {"written_partition_keys", batch_sql("written_partition_keys")},
        {"hides_rows", row_security_hides_sql(arena, "$3::oid", "current_user", ROWS_UPDATED)},
        {0},
    };
    return sql_expand(arena, batch_sql(name), parts);
}

/* The time zone is left at UTC, where db_connect() puts it, unless the spec names one. */
static bool set_timezone(BatchSession *session, Error *err)
{
    const char *zone = session->spec->timezone;
    if (!zone ||
        db_run(session->db, "SELECT set_config('TimeZone', $1, false)", DB_ARGS(zone), NULL, err))
        return true;
    if (!error_is_sqlstate(err, "22"))
        return false;
    error_set(err, ERROR_USAGE, "the database knows no time zone \"%.100s\"", zone);
    return error_hint(err, "give a name from pg_timezone_names, such as Europe/Berlin");
}

bool batch_session_open(BatchSession *session, const char *conninfo, const BatchSpec *spec,
                        const atomic_bool *halted, Error *err)
{
    *session = (BatchSession){.db = db_connect(conninfo, err), .spec = spec, .halted = halted};
    int64_t deadlock_ms = 0;
    if (!session->db ||
        !db_query_int(session->db,
                      "SELECT extract(epoch FROM current_setting('deadlock_timeout')::interval)"
                      " * 1000",
                      DB_NO_ARGS, &deadlock_ms, err))
        return false;
    session->deadlock_timeout = deadlock_ms * MILLISECOND;

    /* Back off long before a writer that waits for us would look for a deadlock. */
    const Duration lock_timeout = MIN(session->deadlock_timeout / 10, LONGEST_LOCK_WAIT);
    return set_timezone(session, err) &&
           db_run(session->db,
                  "SELECT set_config('lock_timeout', $1, false),"
                  " set_config('constraint_exclusion', 'on', false),"
                  " set_config('max_parallel_workers_per_gather', '0', false)",
                  DB_ARGS(DB_INT(MAX(lock_timeout / MILLISECOND, 1))), NULL, err);
}

void batch_session_close(BatchSession *session)
{
    db_close(session->db);
    *session = (BatchSession){0};
}

bool batch_session_backed_off(const Error *err)
{
    return err->kind == ERROR_FAILED &&
           (error_is_sqlstate(err, "55P03") || error_is_sqlstate(err, "40"));
}

bool batch_session_is_row_error(const Error *err)
{
    /* A trigger may raise any code, so this lists the classes that are about the server's state. */
    static const char *const others[] = {"08", "25", "40", "53", "55", "57", "58"};
    for (size_t i = 0; i < ARRAY_LEN(others); i++)
        if (error_is_sqlstate(err, others[i]))
            return false;
    return err->kind == ERROR_FAILED && *err->sqlstate;
}

bool batch_session_timed_out(const Error *err, Duration timeout, Duration elapsed)
{
    return err->kind == ERROR_FAILED && error_is_sqlstate(err, "57014") && timeout &&
           elapsed >= timeout - MILLISECOND;
}

bool batch_session_pause(const BatchSession *session, Duration duration, Error *err)
{
    if (*session->halted)
        return error_set(err, ERROR_STOPPED, "stopped because another connection failed");
    return stop_sleep(duration, err);
}

bool batch_session_hold_snapshot(BatchSession *session, ShortText *name, Error *err)
{
    if (!db_exec(session->db, "BEGIN ISOLATION LEVEL REPEATABLE READ", err))
        return false;
    PGresult *exported = db_query(session->db, "SELECT pg_export_snapshot()", DB_NO_ARGS, err);
    if (!exported)
        return false;
    text_copy(name->text, sizeof name->text, db_text(exported, 0, 0));
    PQclear(exported);
    return db_exec(session->db, "SAVEPOINT unlocked", err);
}

bool batch_session_share_snapshot(BatchSession *session, const ShortText *name, Error *err)
{
    char *sql = mem_printf("BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '%s';"
                           "SAVEPOINT unlocked",
                           name->text);
    const bool ok = db_exec(session->db, sql, err);
    free(sql);
    return ok;
}

static void fail_as_blocked(BatchSession *session, const char *sql, DbArgs args, Error *err)
{
    Buf pids = {0};
    Buf who = {0};
    db_rollback(session->db);
    batch_session_find_blockers(session, sql, args, &pids);
    batch_session_describe(session, &pids, &who);
    error_set(err, ERROR_FAILED, "a table is still locked after %s, by %s",
              duration_format(session->spec->limits.lock_deadline).text, buf_text(&who));
    error_hint(err, "run this again when that has ended, or raise --lock-deadline");
    buf_free(&pids);
    buf_free(&who);
}

static PGresult *query_once(Db *db, const char *sql, DbArgs args, Duration timeout, Error *err)
{
    if (!timeout)
        return db_query_prepared(db, sql, args, err);
    const char *set_timeout = "SELECT set_config('statement_timeout', $1, true)";
    Pipeline pipeline = {0};
    pipeline_add(&pipeline, set_timeout, DB_ARGS(DB_INT(timeout / MILLISECOND)));
    const size_t step = pipeline_add(&pipeline, sql, args);
    pipeline_add(&pipeline, set_timeout, DB_ARGS("0"));
    PGresult *result = NULL;
    if (pipeline_run(&pipeline, db, err)) {
        result = pipeline.steps[step].result;
        pipeline.steps[step].result = NULL;
    }
    pipeline_free(&pipeline);
    return result;
}

PGresult *batch_session_query(BatchSession *session, const char *sql, DbArgs args, Error *err)
{
    Duration elapsed = 0;
    return batch_session_query_within(session, sql, args, 0, &elapsed, err);
}

bool batch_session_execute(BatchSession *session, const char *sql, DbArgs args, Error *err)
{
    PGresult *result = batch_session_query(session, sql, args, err);
    const bool ok = result != NULL;
    PQclear(result);
    return ok;
}

json_t *batch_session_explain(BatchSession *session, const char *sql, Error *err)
{
    PGresult *result = batch_session_query(session, sql, DB_NO_ARGS, err);
    if (!result)
        return NULL;
    json_t *plans = json_loads(db_text(result, 0, 0), JSON_DECODE_INT_AS_REAL, NULL);
    json_t *top = json_incref(json_object_get(json_array_get(plans, 0), "Plan"));
    json_decref(plans);
    PQclear(result);
    if (!top)
        error_set(err, ERROR_FAILED, "cannot read the plan that the database sent");
    return top;
}

PGresult *batch_session_query_within(BatchSession *session, const char *sql, DbArgs args,
                                     Duration timeout, Duration *elapsed, Error *err)
{
    Db *db = session->db;
    const bool in_snapshot = PQtransactionStatus(db_handle(db)) == PQTRANS_INTRANS;
    const Duration deadline = clock_monotonic() + session->spec->limits.lock_deadline;
    for (;;) {
        const Duration started = clock_monotonic();
        PGresult *result = query_once(db, sql, args, timeout, err);
        *elapsed = clock_monotonic() - started;
        const bool failed = !result && !batch_session_backed_off(err);
        Error later;
        if (in_snapshot && !db_exec(db, "ROLLBACK TO unlocked", failed ? &later : err)) {
            PQclear(result);
            return NULL;
        }
        if (result || failed)
            return result;
        if (clock_monotonic() >= deadline) {
            fail_as_blocked(session, sql, args, err);
            return NULL;
        }
        if (!batch_session_pause(session, RETRY_PAUSE, err))
            return NULL;
    }
}

/*
 * Polls until the statement under way on `db` is seen waiting, or has ended. Returns true if it was
 * waiting.
 */
static bool poll_blockers(Db *observer, Db *db, Buf *pids)
{
    PGconn *conn = db_handle(db);
    Error ignored;
    int found = 0;
    while (!found && PQconsumeInput(conn) && PQisBusy(conn) &&
           stop_sleep(BLOCKER_POLL_INTERVAL, &ignored)) {
        PGresult *result = db_query(observer, "SELECT unnest(pg_blocking_pids($1))",
                                    DB_ARGS(DB_INT(db_backend_pid(db))), &ignored);
        if (!result)
            break;
        for (; found < PQntuples(result); found++)
            sql_array_add(pids, db_text(result, found, 0));
        PQclear(result);
    }
    return found;
}

/*
 * The statement is really run, and a second connection looks at what it waits for. No query on
 * pg_locks alone gets shared row locks, subtransactions and triggers right.
 */
void batch_session_find_blockers(BatchSession *session, const char *sql, DbArgs args, Buf *pids)
{
    Error err;
    Db *db = session->db;
    Db *observer = db_connect(db_conninfo(db), &err);
    bool again = observer != NULL;
    for (int try = 0; try < BLOCKER_TRIES && again && db_exec(db, "BEGIN", &err); try++) {
        PGconn *conn = db_handle(db);
        const int sent = PQsendQueryParams(conn, sql, args.count, NULL, args.values, NULL, NULL, 0);
        if (!db_sent(db, sent, &err))
            break;
        const bool found = poll_blockers(observer, db, pids);
        PGresult *result = db_finish(db, &err);
        again = !found && !result && batch_session_backed_off(&err);
        PQclear(result);
        db_rollback(db);
    }
    db_close(observer);
}

void batch_session_describe(BatchSession *session, const Buf *pids, Buf *out)
{
    Error ignored;
    PGresult *result =
        db_query(session->db, batch_sql("processes"), DB_ARGS(sql_array_text(pids)), &ignored);
    const char *names = result ? db_text(result, 0, 0) : NULL;
    buf_add(out, names ? names : "another transaction");
    PQclear(result);
}
