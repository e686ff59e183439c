#include "scheduler/notify/alert.h"

#include "scheduler/notify/outbox.h"
#include "scheduler/run/flow.h"
#include "scheduler/store/alert_facts.h"

#include <inttypes.h>

bool alert_is_wanted(const Run *run, NotifyEvent event)
{
    return (run->dag->notify & event) && !run->only_task;
}

static OutboxEntry entry_for_run(Arena *arena, const Run *run, MessageEvent event)
{
    return (OutboxEntry){
        .message =
            {
                .event = event,
                .dag = run->dag->name,
                .run_id = run->id,
                .date = arena_strdup(arena, zone_format(run->dag->zone, run->logical_date).text),
            },
        .destination = run->dag->webhook,
    };
}

static const char *label(Arena *arena, const Run *run, const Instance *instance)
{
    return run_label(arena, run, instance->task, instance->item);
}

bool alert_start(Session *session, Transaction *tx, const Run *run, Error *err)
{
    if (!alert_is_wanted(run, NOTIFY_START))
        return true;
    Arena arena = {0};
    const OutboxEntry entry = entry_for_run(&arena, run, MESSAGE_START);
    const bool ok = outbox_post(session, tx, &entry, err);
    arena_free(&arena);
    return ok;
}

bool alert_retry(Session *session, Transaction *tx, const Run *run, const Instance *instance,
                 const char *log_tail, Error *err)
{
    Arena arena = {0};
    OutboxEntry entry = entry_for_run(&arena, run, MESSAGE_RETRY);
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
            tasks[message->task_count++] = (MessageTask){
                .name = label(arena, run, instance),
                .state = state_task_names[instance->state],
                .summary = instance->summary ? instance->summary : instance->cause,
                .has_failed = instance->state == TASK_FAILED,
            };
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
    if (!failure)
        return true;
    message->failed_task = label(arena, run, failure);
    return alert_facts_log_tail(session, arena, run, failure, &message->log_tail, err);
}

/*
 * A frequent DAG can report only the runs that have news. A run is quiet if some task's output has
 * "quiet": true, and so has that of every task with a summary.
 */
static bool is_quiet(const Run *run)
{
    bool any_quiet = false;
    for (size_t task = 0; task < run->dag->task_count; task++) {
        for (size_t i = 0; i < run->tasks[task].count; i++) {
            const Instance *instance = &run->tasks[task].instances[i];
            const bool says_quiet = json_is_true(json_object_get(instance->output, "quiet"));
            if (instance->summary && !says_quiet)
                return false;
            any_quiet |= says_quiet;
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
    const bool succeeded = run->state == RUN_SUCCESS;
    bool has_recovered = false;
    if (succeeded && alert_is_wanted(run, NOTIFY_RECOVERY) &&
        !alert_facts_is_recovery(session, run, &has_recovered, err))
        return false;
    const bool is_wanted =
        succeeded ? has_recovered || (alert_is_wanted(run, NOTIFY_SUCCESS) && !is_quiet(run))
                  : run->state == RUN_FAILED && wants_failure(session->settings, run);
    if (!is_wanted)
        return true;

    Arena arena = {0};
    const MessageEvent good_news = has_recovered ? MESSAGE_RECOVERY : MESSAGE_SUCCESS;
    OutboxEntry entry = entry_for_run(&arena, run, succeeded ? good_news : MESSAGE_FAILURE);
    entry.message.duration = run->started_at == TIMESTAMP_NONE ? 0 : now - run->started_at;
    add_tasks(&arena, run, &entry.message);
    const bool ok = (succeeded || describe_failure(session, &arena, run, &entry.message, err)) &&
                    outbox_post(session, tx, &entry, err);
    arena_free(&arena);
    return ok;
}

/* Shows the time in the run's zone, or in UTC if this host's tzdata lacks that zone. */
static const char *format_time(Arena *arena, const AlertRun *run, Timestamp time)
{
    Error ignored;
    const Zone *zone = zone_find(run->timezone, &ignored);
    return arena_strdup(arena, zone_format(zone, time / SECOND * SECOND).text);
}

static OutboxEntry entry_for_stored_run(Arena *arena, const AlertRun *run, MessageEvent event)
{
    return (OutboxEntry){
        .message =
            {
                .event = event,
                .run_id = run->id,
                .dag = run->dag,
                .date = format_time(arena, run, run->logical_date),
            },
        .destination = run->webhook,
    };
}

bool alert_late(Session *session, Transaction *tx, RunIds among, Timestamp now, Error *err)
{
    Arena arena = {0};
    AlertRunList runs;
    bool ok = alert_facts_late_runs(session, &arena, among, now, &runs, err);
    for (size_t i = 0; ok && i < runs.count; i++) {
        const AlertRun *run = &runs.items[i];
        OutboxEntry entry = entry_for_stored_run(&arena, run, MESSAGE_LATE);
        entry.message.duration = run->started_at == TIMESTAMP_NONE ? 0 : now - run->started_at;
        entry.message.cause = arena_printf(&arena, "it should have ended by %s, and is still %s",
                                           format_time(&arena, run, run->late_at), run->state);
        entry.once = arena_printf(&arena, "late %" PRId64, run->id);
        alert_facts_clear_deadline(tx, run->id);
        ok = outbox_post(session, tx, &entry, err);
    }
    arena_free(&arena);
    return ok;
}

bool alert_abandoned(Session *session, Transaction *tx, int64_t run_id, const char *cause,
                     Error *err)
{
    Arena arena = {0};
    AlertRunList runs;
    bool ok = alert_facts_run(session, &arena, run_id, &runs, err);
    if (ok && runs.count) {
        OutboxEntry entry = entry_for_stored_run(&arena, &runs.items[0], MESSAGE_FAILURE);
        entry.message.cause = cause;
        ok = outbox_post(session, tx, &entry, err);
    }
    arena_free(&arena);
    return ok;
}
