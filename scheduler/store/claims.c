#include "scheduler/store/claims.h"

#include "common/base/log.h"
#include "scheduler/exec/runner_lock.h"
#include "scheduler/store/store.h"

static void take_over(Transaction *tx, const char *runner, bool is_dead)
{
    if (is_dead) {
        transaction_write(tx, "UPDATE rota.runners SET commits = -1 WHERE id = $1",
                          DB_ARGS(runner));
    } else {
        /* A row that is locked is being renewed, unless its runner froze in mid-transaction. */
        transaction_write(
            tx,
            "SELECT pg_terminate_backend(pid, 1000) FROM pg_stat_activity"
            " WHERE application_name = 'rota runner ' || $1 AND usename = current_user"
            " AND xact_start < now() - interval '5s'",
            DB_ARGS(runner));
        transaction_write(
            tx,
            "UPDATE rota.runners SET commits = -1 WHERE id = (SELECT id FROM rota.runners"
            " WHERE id = $1 AND lease_until < clock_timestamp() FOR UPDATE SKIP LOCKED)",
            DB_ARGS(runner));
    }
    transaction_write(
        tx,
        "UPDATE rota.runs SET runner_id = NULL, orphaned = true"
        " WHERE runner_id = (SELECT id FROM rota.runners WHERE id = $1 AND commits = -1)",
        DB_ARGS(runner));
    transaction_write(tx, "DELETE FROM rota.runners WHERE id = $1 AND commits = -1",
                      DB_ARGS(runner));
    transaction_write(tx, STORE_NOTIFY_RUNS, DB_NO_ARGS);
}

static bool reap_one(Session *session, const PGresult *runners, int row, Error *err)
{
    const char *state_dir = session->settings->state_dir;
    const char *runner = db_text(runners, row, 0);
    const char *host = db_text(runners, row, 1);
    const bool is_dead = text_equal(host, store_host()) && runner_lock_is_gone(state_dir, runner);
    if (!is_dead && !db_bool(runners, row, 4))
        return true;

    Transaction tx = {0};
    const size_t held =
        transaction_read(&tx, "SELECT FROM rota.runners WHERE id = $1", DB_ARGS(runner));
    take_over(&tx, runner, is_dead);
    const bool ok = session_commit(session, &tx, err);
    if (ok && !PQntuples(transaction_result(&tx, held)) && db_bool(runners, row, 5))
        log_info("taking over from rota %s, process %s on %s, which %s", db_text(runners, row, 3),
                 db_text(runners, row, 2), host,
                 is_dead ? "has died" : "has let its lease run out");
    if (ok && is_dead)
        runner_lock_remove(state_dir, runner);
    transaction_free(&tx);
    return ok;
}

bool claims_reap(Session *session, Error *err)
{
    Transaction look = {0};
    const size_t at =
        transaction_read(&look,
                         "SELECT id, host, pid, command, lease_until < clock_timestamp(),"
                         " EXISTS (SELECT FROM rota.runs WHERE runner_id = runners.id)"
                         " FROM rota.runners WHERE id <> $1",
                         DB_ARGS(session->id));
    bool ok = session_commit(session, &look, err);
    for (int row = 0; ok && row < PQntuples(transaction_result(&look, at)); row++)
        ok = reap_one(session, transaction_result(&look, at), row, err);
    transaction_free(&look);
    return ok;
}

void claims_take(Transaction *tx, const char *runner, bool wants_any, int64_t room, Timestamp now)
{
    if (room)
        transaction_write(tx, store_sql("claim"),
                          DB_ARGS(runner, DB_TIME(now), DB_TIME(now + CLAIMS_HORIZON), DB_INT(room),
                                  DB_BOOL(wants_any)));
    transaction_write(tx,
                      "UPDATE rota.runs SET runner_id = $1, orphaned = false, wake_at = NULL"
                      " WHERE runner_id IS NULL AND id = ANY (ARRAY("
                      " SELECT id FROM rota.runs WHERE state IN ('queued', 'running') AND orphaned"
                      " UNION ALL SELECT run_id FROM rota.requests WHERE changed IS NULL))",
                      DB_ARGS(runner));
}

size_t claims_ask_outlook(Transaction *tx, const char *runner, bool wants_any)
{
    return transaction_read(tx, store_sql("pending_work"), DB_ARGS(runner, DB_BOOL(wants_any)));
}

PendingWork claims_read_outlook(const PGresult *result)
{
    return (PendingWork){
        .running = db_int(result, 0, 0),
        .queued = db_int(result, 0, 1),
        .stalled = db_int(result, 0, 2),
        .has_company = db_bool(result, 0, 3),
        .next_deadline = db_text(result, 0, 4) ? db_time(result, 0, 4) : TIMESTAMP_NEVER,
        .has_messages = db_bool(result, 0, 5),
    };
}
