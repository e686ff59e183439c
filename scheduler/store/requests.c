#include "scheduler/store/requests.h"

#include "scheduler/store/store.h"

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
    transaction_write(tx, STORE_NOTIFY_RUNS, DB_NO_ARGS);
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
                            "SELECT requests.id, run_id, action, task, item, requests.state,"
                            " requested_by FROM rota.requests JOIN rota.runs ON runs.id = run_id"
                            " WHERE changed IS NULL AND runner_id = $1 ORDER BY requests.id",
                            DB_ARGS(runner));
}

Request requests_read(const PGresult *result, int row, int64_t *id, int64_t *run_id)
{
    *id = db_int(result, row, 0);
    *run_id = db_int(result, row, 1);
    return (Request){
        .action = (Action)text_find(intervene_actions, db_text(result, row, 2)),
        .task = db_text(result, row, 3),
        .item = db_int(result, row, 4),
        .state = state_parse_task(db_text(result, row, 5)),
        .user = db_text(result, row, 6),
    };
}

void requests_answer(Transaction *tx, int64_t id, int64_t changed)
{
    transaction_write(tx, "UPDATE rota.requests SET changed = $2 WHERE id = $1",
                      DB_ARGS(DB_INT(id), DB_INT(changed)));
}

size_t requests_ask_progress(Transaction *tx, const char *sender)
{
    return transaction_read(tx,
                            "SELECT count(*) = count(changed), sum(changed),"
                            " bool_or(EXISTS (SELECT FROM rota.tries"
                            " WHERE run_id = requests.run_id AND ended_at IS NULL"
                            " AND (SELECT state FROM rota.tasks WHERE (run_id, task, item) ="
                            " (tries.run_id, tries.task, tries.item)) IS DISTINCT FROM 'running')"
                            " OR EXISTS (SELECT FROM rota.runs WHERE id = requests.run_id"
                            " AND state IN ('queued', 'running') AND verdict IS NOT NULL))"
                            " FROM rota.requests WHERE sender = $1",
                            DB_ARGS(sender));
}

RequestProgress requests_read_progress(const PGresult *result)
{
    return (RequestProgress){
        .is_answered = db_bool(result, 0, 0),
        .is_settled = db_bool(result, 0, 0) && !db_bool(result, 0, 2),
        .changed = db_int(result, 0, 1),
    };
}

const char *requests_user(void)
{
    const char *name = settings_getenv("SUDO_USER");
    const struct passwd *user = name ? NULL : getpwuid(geteuid());
    return name ? name : user ? user->pw_name : "an unknown user";
}
