#include "scheduler/runner/run_log.h"

#include "common/base/log.h"

#include <inttypes.h>

static void add_subject(Buf *line, const Run *run, size_t task, int64_t item)
{
    Arena arena = {0};
    buf_printf(line, "%s #%" PRId64 ": %s", run->dag->name, run->id,
               run_label(&arena, run, task, item));
    arena_free(&arena);
}

void run_log_start(const Run *run)
{
    log_info("%s #%" PRId64 " started, for %s", run->dag->name, run->id,
             zone_format(run->dag->zone, run->logical_date).text);
}

void run_log_try(const Try *try)
{
    if (log_is_quiet())
        return;
    Buf line = {0};
    add_subject(&line, try->run, try->task, try->item);
    if (try->is_queued)
        buf_printf(&line, " goes to %s", dag_batch_system(run_task_of(try)));
    else
        buf_add(&line, " started");
    if (try->number > 1)
        buf_printf(&line, ", try %" PRId64, try->number);
    log_info("%s", line.data);
    buf_free(&line);
}

void run_log_adoption(const Try *try)
{
    Buf line = {0};
    add_subject(&line, try->run, try->task, try->item);
    log_info("%s is adopted, after running for %s", line.data,
             duration_format(clock_now() - try->started_at).text);
    buf_free(&line);
}

void run_log_progress(const Try *try)
{
    const char *batch_system = dag_batch_system(run_task_of(try));
    Buf line = {0};
    add_subject(&line, try->run, try->task, try->item);
    if (try->is_queued && try->waiting)
        log_info("%s is queued as %s job %" PRId64 ": %s", line.data, batch_system, try->job_id,
                 try->waiting);
    else if (try->waiting)
        log_warn("%s %s", line.data, try->waiting);
    else if (batch_system && !try->is_queued)
        log_info("%s started as %s job %" PRId64 " on %s", line.data, batch_system, try->job_id,
                 try->node ? try->node : "a node");
    buf_free(&line);
}

void run_log_warn(const Try *try, const char *warning)
{
    Buf line = {0};
    add_subject(&line, try->run, try->task, try->item);
    log_warn("%s: %s", line.data, warning);
    buf_free(&line);
}

static void describe(Buf *line, const Instance *instance)
{
    /* These are in the order of TaskState. */
    static const char *const verbs[] = {
        NULL,
        NULL,
        "failed",
        "is not ready",
        "succeeded",
        "was skipped",
        "failed",
        "cannot run after a failure upstream",
        "was cancelled",
    };
    buf_printf(line, " %s", verbs[instance->state]);
    if (instance->state == TASK_SUCCESS && instance->started_at != TIMESTAMP_NONE)
        buf_printf(line, " in %s", duration_format(instance->ended_at - instance->started_at).text);
    if (instance->cause || instance->summary)
        buf_printf(line, ": %s", instance->cause ? instance->cause : instance->summary);
    if (instance->due_at != TIMESTAMP_NONE)
        buf_printf(line, "; waiting %s",
                   duration_format(instance->due_at - instance->ended_at).text);
}

/* Without this, whoever is watching would see the log only after the last retry. */
static void point_to_log(Buf *line, const Run *run, const Instance *instance)
{
    Arena arena = {0};
    buf_printf(line, " (see \"rota logs %" PRId64 " ", run->id);
    text_add_shell_word(line, run_label(&arena, run, instance->task, instance->item));
    buf_add(line, "\")");
    arena_free(&arena);
}

void run_log_changes(const Run *run)
{
    Buf line = {0};
    for (size_t i = 0; i < run->changes.count && !log_is_quiet(); i++) {
        const Instance *instance =
            run_find(run, run->changes.instances[i].task, run->changes.instances[i].item);
        if (!instance || instance->state <= TASK_RUNNING || instance->is_busy)
            continue;
        /* When a whole run is overruled, the tasks that never began are not worth a line each. */
        if (instance->started_at == TIMESTAMP_NONE &&
            (run->forced_state != RUN_RUNNING || run->only_task))
            continue;
        buf_clear(&line);
        add_subject(&line, run, instance->task, instance->item);
        describe(&line, instance);
        if (instance->state == TASK_UP_FOR_RETRY)
            point_to_log(&line, run, instance);
        log_info("%s", line.data);
    }
    buf_free(&line);
}

void run_log_stall(const Run *run)
{
    log_info("%s #%" PRId64 " waits for the run before it (depends_on_past)", run->dag->name,
             run->id);
}

void run_log_pool(const Run *run)
{
    for (PoolQueue *queue = run->ready.queues; queue < run->ready.queues + run->ready.queue_count;
         queue++)
        if (queue->ready && queue->pool)
            log_info("%s #%" PRId64 ": %s waits for pool %s", run->dag->name, run->id,
                     run_first_ready_task(run, queue)->name, queue->pool);
}

void run_log_end(const Run *run, Timestamp now)
{
    const Duration took = run->started_at == TIMESTAMP_NONE ? 0 : now - run->started_at;
    if (run->state == RUN_SUCCESS)
        log_info("%s #%" PRId64 " succeeded in %s", run->dag->name, run->id,
                 duration_format(took).text);
    else
        log_info("%s #%" PRId64 " %s after %s%s%s", run->dag->name, run->id,
                 run->state == RUN_FAILED ? "failed" : "ended", duration_format(took).text,
                 run->cause ? ": " : "", run->cause ? run->cause : "");
}
