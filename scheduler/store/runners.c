#include "scheduler/store/runners.h"

#include "scheduler/store/feed.h"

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

size_t runners_remove(Transaction *tx, const char *runner, bool is_dead)
{
    /* A count of -1 marks the row, for the later statements, as one that is really to go. */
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
    feed_announce_run(tx, FEED_ANY_RUN);
    return transaction_read(tx, "SELECT FROM rota.runners WHERE id = $1", DB_ARGS(runner));
}

bool runners_was_removed(const Transaction *tx, size_t position)
{
    return !row_exists(row_first(transaction_result(tx, position)));
}
