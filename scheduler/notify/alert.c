#include "scheduler/notify/alert.h"

#include "scheduler/notify/outbox.h"
#include "scheduler/run/flow.h"

#include <inttypes.h>

/* What a message needs of a run that is not in memory. */
#define SELECT_RUNS                                                                                \
    "SELECT id, dag, logical_date, timezone, webhook, state, started_at, late_at FROM rota.runs"

bool alert_is_wanted(const Run *run, NotifyEvent event)
{
    return (run->dag->notify & event) && !run->only_task;
}

static OutboxEntry start_letter(Arena *arena, const Run *run, MessageEvent event)
{
    return (OutboxEntry){
        .message =
            {
                .event = event,
                .dag = run->dag->name,
                .run_id = run->id,
                .date = arena_strdup(arena, zone_format(run->dag->zone, run->logical_date).text),
            },
        .webhook = run->dag->webhook,
    };
}

static const char *label(Arena *arena, const Run *run, const Instance *instance)
{
    return run_label(arena, run->dag->tasks[instance->task].name, instance->item, instance->value);
}

/* Copies the first cell of a query into the arena; NULL if there is no row. */
static bool read_cell(Session *session, Arena *arena, const char *sql, DbArgs args,
                      const char **cell, Error *err)
{
    Transaction look = {0};
    transaction_read(&look, sql, args);
    const bool ok = session_commit(session, &look, err);
    if (ok && PQntuples(transaction_result(&look, 0)))
        *cell = arena_strdup(arena, db_text(transaction_result(&look, 0), 0, 0));
    transaction_free(&look);
    return ok;
}

static bool add_log(Session *session, Arena *arena, const Run *run, const Instance *instance,
                    Message *message, Error *err)
{
    message->failed_task = label(arena, run, instance);
    return read_cell(session, arena,
                     "SELECT log_tail FROM rota.tries"
                     " WHERE (run_id, task, item, number) = ($1, $2, $3, $4)",
                     DB_ARGS(DB_INT(run->id), run->dag->tasks[instance->task].name,
                             DB_INT(instance->item), DB_INT(instance->tries)),
                     &message->log_tail, err);
}

bool alert_start(Session *session, Transaction *tx, const Run *run, Error *err)
{
    if (!alert_is_wanted(run, NOTIFY_START))
        return true;
    Arena arena = {0};
    const OutboxEntry entry = start_letter(&arena, run, MESSAGE_START);
    const bool ok = outbox_post(session, tx, &entry, err);
    arena_free(&arena);
    return ok;
}

bool alert_retry(Session *session, Transaction *tx, const Run *run, const Instance *instance,
                 const char *log_tail, Error *err)
{
    Arena arena = {0};
    OutboxEntry entry = start_letter(&arena, run, MESSAGE_RETRY);
    entry.message.failed_task = label(&arena, run, instance);
    entry.message.log_tail = log_tail;
    entry.message.cause =
        arena_printf(&arena, "%s; retry %" PRId64 " of %" PRId64 " is in %s", instance->cause,
                     instance->failures, run->dag->tasks[instance->task].retries,
                     duration_format(instance->due_at - instance->ended_at).text);
    const bool ok = outbox_post(session, tx, &entry, err);
    arena_free(&arena);
    return ok;
}

static void add_tasks(Arena *arena, const Run *run, Message *message)
{
    size_t count = 0;
    for (size_t task = 0; task < run->dag->task_count; task++)
        count += run->tasks[task].count;
    MessageTask *tasks = arena_alloc(arena, count, sizeof *tasks);
    message->tasks = tasks;
    for (size_t task = 0; task < run->dag->task_count; task++) {
        for (size_t i = 0; i < run->tasks[task].count; i++) {
            const Instance *instance = &run->tasks[task].instances[i];
            tasks[message->task_count++] =
                (MessageTask){label(arena, run, instance), state_task_names[instance->state],
                              instance->summary ? instance->summary : instance->cause};
        }
    }
}

static bool describe_failure(Session *session, Arena *arena, const Run *run, Message *message,
                             Error *err)
{
    Buf command = {0};
    buf_add(&command, "rota retry ");
    text_add_shell_word(&command, run->dag->name);
    buf_printf(&command, " --run %" PRId64, run->id);
    message->retry_command = arena_adopt(arena, buf_take(&command));
    message->cause = run->cause;
    const Instance *failure = flow_first_failure(run);
    return !failure || add_log(session, arena, run, failure, message, err);
}

/* A DAG that runs every few minutes can so tell Slack of only the runs that have news. */
static bool has_nothing_to_tell(const Run *run)
{
    bool any_quiet = false;
    for (size_t task = 0; task < run->dag->task_count; task++) {
        for (size_t i = 0; i < run->tasks[task].count; i++) {
            const Instance *instance = &run->tasks[task].instances[i];
            const bool is_quiet = json_is_true(json_object_get(instance->output, "quiet"));
            if (instance->summary && !is_quiet)
                return false;
            any_quiet |= is_quiet;
        }
    }
    return any_quiet;
}

/* `rota run` and `rota retry` print their own run's failure, so it is not also logged. */
static bool wants_failure(const Settings *settings, const Run *run)
{
    const bool is_printed = run->reservation == RESERVED_HERE && !text_equal(run->kind, "backfill");
    return alert_is_wanted(run, NOTIFY_FAILURE) &&
           (!is_printed || outbox_is_wanted(settings, run->dag->webhook));
}

bool alert_end(Session *session, Transaction *tx, const Run *run, Timestamp now, Error *err)
{
    Arena arena = {0};
    const char *failing = NULL;
    bool ok = run->state != RUN_SUCCESS || !alert_is_wanted(run, NOTIFY_RECOVERY) ||
              read_cell(session, &arena, "SELECT name FROM rota.dags WHERE name = $1 AND failing",
                        DB_ARGS(run->dag->name), &failing, err);
    const bool tells_failure = run->state == RUN_FAILED && wants_failure(session->settings, run);
    const bool tells_success =
        run->state == RUN_SUCCESS &&
        (failing || (alert_is_wanted(run, NOTIFY_SUCCESS) && !has_nothing_to_tell(run)));
    if (ok && (tells_failure || tells_success)) {
        const MessageEvent good_news = failing ? MESSAGE_RECOVERY : MESSAGE_SUCCESS;
        OutboxEntry entry = start_letter(&arena, run, tells_failure ? MESSAGE_FAILURE : good_news);
        entry.message.duration = run->started_at == TIMESTAMP_NONE ? 0 : now - run->started_at;
        add_tasks(&arena, run, &entry.message);
        ok = (tells_success || describe_failure(session, &arena, run, &entry.message, err)) &&
             outbox_post(session, tx, &entry, err);
    }
    arena_free(&arena);
    return ok;
}

/* In UTC if this host's tzdata lacks the run's zone. */
static const char *format_cell(Arena *arena, const PGresult *runs, int row, int column)
{
    Error ignored;
    const Zone *zone = zone_find(db_text(runs, row, 3), &ignored);
    return arena_strdup(arena,
                        zone_format(zone, db_time(runs, row, column) / SECOND * SECOND).text);
}

static OutboxEntry start_stored_letter(Arena *arena, const PGresult *runs, int row,
                                       MessageEvent event)
{
    return (OutboxEntry){
        .message =
            {
                .event = event,
                .run_id = db_int(runs, row, 0),
                .dag = db_text(runs, row, 1),
                .date = format_cell(arena, runs, row, 2),
            },
        .webhook = db_text(runs, row, 4),
    };
}

static bool alert_one_late(Session *session, Transaction *tx, const PGresult *runs, int row,
                           Timestamp now, Error *err)
{
    Arena arena = {0};
    const Timestamp started_at = db_time(runs, row, 6);
    OutboxEntry entry = start_stored_letter(&arena, runs, row, MESSAGE_LATE);
    entry.message.duration = started_at == TIMESTAMP_NONE ? 0 : now - started_at;
    entry.message.cause = arena_printf(&arena, "it should have ended by %s, and is still %s",
                                       format_cell(&arena, runs, row, 7), db_text(runs, row, 5));
    entry.once = arena_printf(&arena, "late %s", db_text(runs, row, 0));
    transaction_write(tx, "UPDATE rota.runs SET late_at = NULL WHERE id = $1",
                      DB_ARGS(db_text(runs, row, 0)));
    const bool ok = outbox_post(session, tx, &entry, err);
    arena_free(&arena);
    return ok;
}

bool alert_late(Session *session, Transaction *tx, bool all, Timestamp now, Error *err)
{
    Transaction look = {0};
    transaction_read(&look,
                     SELECT_RUNS " WHERE state IN ('queued', 'running') AND late_at <= $1"
                                 " AND ($2 OR reserved_by = $3) ORDER BY id",
                     DB_ARGS(DB_TIME(now), DB_BOOL(all), session->id));
    bool ok = session_commit(session, &look, err);
    for (int row = 0; ok && row < PQntuples(transaction_result(&look, 0)); row++)
        ok = alert_one_late(session, tx, transaction_result(&look, 0), row, now, err);
    transaction_free(&look);
    return ok;
}

bool alert_abandoned(Session *session, Transaction *tx, int64_t run_id, const char *cause,
                     Error *err)
{
    Transaction look = {0};
    transaction_read(&look, SELECT_RUNS " WHERE id = $1", DB_ARGS(DB_INT(run_id)));
    bool ok = session_commit(session, &look, err);
    if (ok && PQntuples(transaction_result(&look, 0))) {
        OutboxEntry entry = start_stored_letter(&look.reads.arena, transaction_result(&look, 0), 0,
                                                MESSAGE_FAILURE);
        entry.message.cause = cause;
        ok = outbox_post(session, tx, &entry, err);
    }
    transaction_free(&look);
    return ok;
}
