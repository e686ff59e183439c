#include "scheduler/store/requests.h"

#include "common/config/settings.h"
#include "scheduler/store/feed.h"

#include <pwd.h>
#include <unistd.h>

void requests_send(Transaction *tx, const char *sender, int64_t run_id, const Request *request)
{
    transaction_write(
        tx,
        "INSERT INTO rota.requests (run_id, action, task, item, state, requested_by,"
        " sender) VALUES ($1, $2, $3, $4, $5, $6, $7)",
        DB_ARGS(DB_INT(run_id), intervene_actions[request->action], request->task,
                DB_INT(request->item),
                request->action == ACTION_MARK ? state_task_names[request->state] : NULL,
                request->user, sender));
    feed_announce_run(tx, run_id);
}

void requests_cancel_reserved(Transaction *tx, const char *sender, const char *user)
{
    transaction_write(
        tx,
        "DELETE FROM rota.runs WHERE reserved_by = $1 AND kind = 'backfill'"
        " AND runner_id IS NULL AND NOT EXISTS (SELECT FROM rota.tasks WHERE run_id = id)",
        DB_ARGS(sender));
    transaction_write(tx,
                      "INSERT INTO rota.requests (run_id, action, requested_by, sender)"
                      " SELECT id, 'cancel', $2, $1 FROM rota.runs"
                      " WHERE reserved_by = $1 AND state IN ('queued', 'running')",
                      DB_ARGS(sender, user));
}

size_t requests_ask_waiting(Transaction *tx, const char *runner)
{
    return transaction_read(tx,
                            "SELECT id, run_id, action, task, item, state, requested_by"
                            " FROM rota.requests WHERE changed IS NULL"
                            " AND (SELECT runner_id FROM rota.runs WHERE id = run_id) = $1"
                            " ORDER BY id",
                            DB_ARGS(runner));
}

bool requests_read(const Transaction *tx, size_t position, int index, StoredRequest *stored)
{
    const Row row = {transaction_result(tx, position), index};
    if (!row_exists(row))
        return false;
    stored->id = row_int(row, "id");
    stored->run_id = row_int(row, "run_id");
    stored->request = (Request){
        .action = (Action)text_find(intervene_actions, row_text(row, "action")),
        .task = row_text(row, "task"),
        .item = row_int(row, "item"),
        .state = state_parse_task(row_text(row, "state")),
        .user = row_text(row, "requested_by"),
    };
    return true;
}

void requests_answer(Transaction *tx, int64_t id, int64_t changed)
{
    transaction_write(tx, "UPDATE rota.requests SET changed = $2 WHERE id = $1",
                      DB_ARGS(DB_INT(id), DB_INT(changed)));
}

size_t requests_ask_progress(Transaction *tx, const char *sender)
{
    return transaction_read(
        tx,
        "SELECT count(*) = count(changed) AS is_answered, sum(changed) AS changed,"
        " bool_or(EXISTS (SELECT FROM rota.tries"
        " WHERE run_id = requests.run_id AND ended_at IS NULL"
        " AND (SELECT state FROM rota.tasks WHERE (run_id, task, item) ="
        " (tries.run_id, tries.task, tries.item)) IS DISTINCT FROM 'running')"
        " OR EXISTS (SELECT FROM rota.runs WHERE id = requests.run_id"
        " AND state IN ('queued', 'running') AND verdict IS NOT NULL)) AS is_stopping"
        " FROM rota.requests WHERE sender = $1",
        DB_ARGS(sender));
}

RequestProgress requests_read_progress(const Transaction *tx, size_t position)
{
    const Row row = row_first(transaction_result(tx, position));
    return (RequestProgress){
        .is_answered = row_bool(row, "is_answered"),
        .is_settled = row_bool(row, "is_answered") && !row_bool(row, "is_stopping"),
        .changed = row_int(row, "changed"),
    };
}

const char *requests_user(void)
{
    const char *name = settings_getenv("SUDO_USER");
    const struct passwd *user = name ? NULL : getpwuid(geteuid());
    return name ? name : user ? user->pw_name : "an unknown user";
}
