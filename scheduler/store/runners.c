#include "scheduler/store/runners.h"

#include "common/db/sql.h"
#include "scheduler/store/feed.h"
#include "scheduler/store/store.h"

size_t runners_ask(Transaction *tx, const char *self)
{
    return transaction_read(
        tx,
        "SELECT id, host, pid, command, lease_until < clock_timestamp() AS has_expired,"
        " EXISTS (SELECT FROM rota.runs WHERE runner_id = runners.id) AS holds_runs"
        " FROM rota.runners WHERE id <> $1",
        DB_ARGS(self));
}

bool runners_read(const Transaction *tx, size_t position, int index, RunnerRecord *runner)
{
    const Row row = {transaction_result(tx, position), index};
    if (!row_exists(row))
        return false;
    *runner = (RunnerRecord){
        .id = row_text(row, "id"),
        .host = row_text(row, "host"),
        .pid = row_int(row, "pid"),
        .command = row_text(row, "command"),
        .has_expired = row_bool(row, "has_expired"),
        .holds_runs = row_bool(row, "holds_runs"),
    };
    return true;
}

size_t runners_ask_tries(Transaction *tx, const char *runner)
{
    return transaction_read(
        tx,
        "SELECT log_path FROM rota.tries WHERE ended_at IS NULL"
        " AND run_id = ANY (ARRAY(SELECT id FROM rota.runs WHERE runner_id = $1))",
        DB_ARGS(runner));
}

TextList runners_read_tries(Transaction *tx, size_t position)
{
    return transaction_texts(tx, position, "log_path");
}

static void take_back_tries(Transaction *tx, const char *runner, TextList log_paths)
{
    Buf paths = {0};
    for (size_t i = 0; i < log_paths.count; i++)
        sql_array_add(&paths, log_paths.items[i]);
    transaction_write(tx, store_sql("take_back_tries"), DB_ARGS(runner, sql_array_text(&paths)));
    buf_free(&paths);
}

size_t runners_remove(Transaction *tx, const Takeover *takeover)
{
    const char *runner = takeover->runner;
    /* A count of -1 marks the row, for the later statements, as one that is really to go. */
    if (takeover->is_dead) {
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
    if (takeover->unlaunched.count)
        take_back_tries(tx, runner, takeover->unlaunched);
    if (takeover->heir)
        transaction_write(tx,
                          "UPDATE rota.runners SET lease_until = greatest(lease_until,"
                          " (SELECT lease_until FROM rota.runners WHERE id = $1)) WHERE id = $2",
                          DB_ARGS(runner, takeover->heir));
    transaction_write(
        tx,
        "UPDATE rota.runs SET runner_id = $2, orphaned = $2::text IS NULL"
        " WHERE runner_id = (SELECT id FROM rota.runners WHERE id = $1 AND commits = -1)",
        DB_ARGS(runner, takeover->heir));
    transaction_write(tx, "DELETE FROM rota.runners WHERE id = $1 AND commits = -1",
                      DB_ARGS(runner));
    feed_announce_run(tx, FEED_ANY_RUN);
    return transaction_read(tx, "SELECT FROM rota.runners WHERE id = $1", DB_ARGS(runner));
}

bool runners_was_removed(const Transaction *tx, size_t position)
{
    return !row_exists(row_first(transaction_result(tx, position)));
}

bool runners_require(Db *db, const char *runner, Error *err)
{
    bool exists = false;
    if (!db_query_bool(db, "SELECT EXISTS (SELECT FROM rota.runners WHERE id = $1)",
                       DB_ARGS(runner), &exists, err) &&
        !error_is_sqlstate(err, "42P01"))
        return false;
    return exists || error_set(err, ERROR_USAGE, "the settings now name another database");
}
