#include "scheduler/run/flow.h"

#include "scheduler/run/intervene.h"

#include <inttypes.h>
#include <string.h>

#define REST_PER_INSTANCE (MILLISECOND / 500)

static bool is_undecided(const Instance *instance)
{
    return instance->state == TASK_PENDING && !instance->is_ready && !instance->is_busy;
}

static void end_undecided(Run *run, size_t task, TaskState state, Timestamp now)
{
    RunTask *run_task = &run->tasks[task];
    for (size_t i = 0; i < run_task->count && run_task->undecided; i++)
        if (is_undecided(&run_task->instances[i]))
            run_end_instance(run, &run_task->instances[i], state, NULL, now);
}

static void expand(Run *run, Instance *instance, Timestamp now)
{
    Arena arena = {0};
    Error err;
    const TemplateContext context = run_template_context(run, instance, &arena);
    json_t *items = template_for_each(&context, &err);
    if (!items)
        run_end_instance(
            run, instance, TASK_FAILED,
            arena_printf(&arena, "%s%s%s", err.message, *err.hint ? "; " : "", err.hint), now);
    else if (!json_array_size(items))
        run_end_instance(run, instance, TASK_SKIPPED, "its for_each list is empty", now);
    else
        run_reshape(run, instance->task, items);
    json_decref(items);
    arena_free(&arena);
}

Decision flow_decide(const Run *run, size_t position)
{
    const Task *task = &run->dag->tasks[position];
    const RunTask *run_task = &run->tasks[position];
    if (run->only_task)
        return task == run->only_task ? DECISION_RUN : DECISION_SKIP;
    if (task->for_each.kind == FOR_EACH_OUTPUT && run_task->instances[0].item == NO_ITEM) {
        const Decision source = rules_decide_source(&run->tasks[task->for_each.source].own);
        if (source != DECISION_RUN)
            return source;
    }
    return rules_decide(task->trigger_rule, &run_task->parents);
}

static void review_task(Run *run, size_t position, Timestamp now)
{
    const Task *task = &run->dag->tasks[position];
    RunTask *run_task = &run->tasks[position];
    const Decision decision = flow_decide(run, position);
    if (decision == DECISION_WAIT || !run_task->undecided)
        return;

    if (decision != DECISION_RUN) {
        end_undecided(run, position,
                      decision == DECISION_SKIP ? TASK_SKIPPED : TASK_UPSTREAM_FAILED, now);
    } else if (task->depends_on_past && !run->ignores_past && !run_task->past_is_done) {
        run->waits_for_past = true;
    } else if (task->for_each.kind && run_task->instances[0].item == NO_ITEM) {
        if (!run_task->open_tries)
            expand(run, &run_task->instances[0], now);
    } else if (task->kind->runs_nothing) {
        end_undecided(run, position, TASK_SUCCESS, now);
    } else {
        for (size_t i = 0; i < run_task->count && run_task->undecided; i++)
            if (is_undecided(&run_task->instances[i]))
                run_update(run, &run_task->instances[i], TASK_PENDING, true, false);
    }
}

static Timestamp sensor_deadline(const Task *task, const Instance *instance)
{
    return task->sensor.enabled && task->sensor.timeout && instance->started_at != TIMESTAMP_NONE
               ? instance->started_at + task->sensor.timeout
               : TIMESTAMP_NEVER;
}

static void give_up_sensing(Run *run, Instance *instance, Timestamp now)
{
    const Sensor *sensor = &run->dag->tasks[instance->task].sensor;
    char *cause =
        mem_printf("the sensor timed out after %s", duration_format(sensor->timeout).text);
    run_end_instance(run, instance, sensor->soft_fail ? TASK_SKIPPED : TASK_FAILED, cause, now);
    free(cause);
}

/*
 * Makes the retries and sensors that are due ready. This reads every instance, so the larger the
 * run is, the longer the next look is put off.
 */
static void wake_due(Run *run, Timestamp now)
{
    run->agenda.next_look = now;
    run->agenda.next_due = TIMESTAMP_NEVER;
    for (size_t task = 0; task < run->dag->task_count; task++) {
        RunTask *run_task = &run->tasks[task];
        run->agenda.next_look += (Duration)run_task->count * REST_PER_INSTANCE;
        for (size_t i = 0; i < run_task->count && run_task->own.unfinished; i++) {
            Instance *instance = &run_task->instances[i];
            if (instance->state != TASK_UP_FOR_RETRY && instance->state != TASK_UP_FOR_RESCHEDULE)
                continue;
            /* Under cron we often look late. A try that was due before the deadline still runs. */
            if (instance->due_at > now)
                run->agenda.next_due = MIN(run->agenda.next_due, instance->due_at);
            else if (instance->due_at >= sensor_deadline(&run->dag->tasks[task], instance))
                give_up_sensing(run, instance, now);
            else if (!instance->is_ready)
                run_update(run, instance, instance->state, true, false);
        }
    }
}

/*
 * A lost try may turn out to have finished in time, so the run's timeout waits for its recovery. A
 * try on a batch system does not count, because it may still be running there.
 */
static bool has_lost_try(const Run *run)
{
    for (size_t i = 0; i < run->try_count; i++)
        if (run->tries[i]->lost && !dag_batch_system(&run->dag->tasks[run->tries[i]->task]))
            return true;
    return false;
}

static Timestamp run_deadline(const Run *run)
{
    const bool applies = run->dag->dagrun_timeout && run->started_at != TIMESTAMP_NONE &&
                         run->forced_state == RUN_RUNNING && run->unfinished && !has_lost_try(run);
    return applies ? run->started_at + run->dag->dagrun_timeout : TIMESTAMP_NEVER;
}

void flow_advance(Run *run, Timestamp now)
{
    if (now >= MAX(run->agenda.next_due, run->agenda.next_look))
        wake_due(run, now);
    while (run->agenda.review_count) {
        const size_t task = run->agenda.review[--run->agenda.review_count];
        run->tasks[task].is_to_review = false;
        review_task(run, task, now);
    }
    if (now >= run_deadline(run))
        intervene_time_out(run, now);
}

Timestamp flow_next_wake(const Run *run)
{
    return MIN(MAX(run->agenda.next_due, run->agenda.next_look), run_deadline(run));
}

void flow_set_past(Run *run, const Map *blocked)
{
    run->waits_for_past = false;
    for (size_t task = 0; task < run->dag->task_count; task++) {
        if (!run->dag->tasks[task].depends_on_past)
            continue;
        run->tasks[task].past_is_done = !map_find(blocked, run->dag->tasks[task].name, NULL);
        run_review(run, task);
    }
}

Try *flow_begin_try(Run *run, Instance *instance, Timestamp now)
{
    if (instance->started_at == TIMESTAMP_NONE)
        instance->started_at = now;
    instance->ended_at = instance->due_at = TIMESTAMP_NONE;
    instance->tries++;
    free(instance->cause);
    instance->cause = NULL;
    run_set_state(run, instance, TASK_RUNNING);
    Try *try = run_restore_try(run, instance->task, instance->item, instance->tries);
    try->started_at = now;
    return try;
}

static void try_again(Run *run, Instance *instance, TaskState state, const TryResult *result,
                      Duration wait)
{
    run_end_instance(run, instance, state, result->cause, result->ended_at);
    instance->due_at =
        MIN(result->ended_at + wait, sensor_deadline(&run->dag->tasks[instance->task], instance));
    run->agenda.next_due = MIN(run->agenda.next_due, instance->due_at);
}

static uint64_t jitter_seed(const Run *run, const Instance *instance)
{
    char *text = mem_printf("%s#%s#%" PRId64 "#%" PRId64 "#%" PRId64, run->dag->name,
                            run->dag->tasks[instance->task].name, instance->item, run->logical_date,
                            instance->failures);
    const uint64_t seed = map_hash(text, strlen(text));
    free(text);
    return seed;
}

bool flow_means_not_yet(const Task *task, const TryResult *result)
{
    return task->sensor.enabled && result->outcome != OUTCOME_INVALID &&
           result->exit_code != TRY_CANNOT_RUN_CODE && result->exit_code != TRY_NOT_FOUND_CODE;
}

static bool has_ended_well(const TryResult *result)
{
    return result->outcome == OUTCOME_SUCCESS || result->outcome == OUTCOME_SKIPPED;
}

/*
 * A cancel can come too late to stop a try, above all one that ended while its runner was dead. Its
 * work is then done, and `rota retry` must not repeat it.
 */
static bool has_outrun_cancel(const Try *try, const Instance *instance, const TryResult *result)
{
    return has_ended_well(result) && instance && instance->state == TASK_CANCELLED &&
           instance->tries == try->number && instance->started_at != TIMESTAMP_NONE;
}

static bool has_cancelled_instance(const Run *run)
{
    for (size_t task = 0; task < run->dag->task_count; task++)
        for (size_t i = 0; i < run->tasks[task].count && run->tasks[task].own.failed; i++)
            if (run->tasks[task].instances[i].state == TASK_CANCELLED)
                return true;
    return false;
}

Instance *flow_end_try(Try *try, const TryResult *result)
{
    Run *run = try->run;
    const Task *task = &run->dag->tasks[try->task];
    Instance *instance = run_find(run, try->task, try->item);
    const bool counts = run_wants_try(try) || has_outrun_cancel(try, instance, result);
    run_forget_try(try);
    if (!counts)
        return NULL;

    free(instance->summary);
    instance->summary = mem_strdup(result->summary);
    if (has_ended_well(result)) {
        instance->output =
            result->output ? json_loads(result->output, JSON_DECODE_ANY, NULL) : NULL;
        run_end_instance(run, instance,
                         result->outcome == OUTCOME_SUCCESS ? TASK_SUCCESS : TASK_SKIPPED, NULL,
                         result->ended_at);
        if (run->forced_state == RUN_CANCELLED && !has_cancelled_instance(run))
            intervene_withdraw_cancel(run);
    } else if (flow_means_not_yet(task, result)) {
        try_again(run, instance, TASK_UP_FOR_RESCHEDULE, result, task->sensor.poke_interval);
    } else if (++instance->failures <= task->retries) {
        try_again(run, instance, TASK_UP_FOR_RETRY, result,
                  rules_retry_delay(task, instance->failures, jitter_seed(run, instance)));
    } else {
        run_end_instance(run, instance, TASK_FAILED, result->cause, result->ended_at);
    }
    return instance;
}

void flow_take_back_try(Try *try)
{
    Instance *instance = run_find(try->run, try->task, try->item);
    if (run_wants_try(try))
        run_set_state(try->run, instance, TASK_PENDING);
    if (instance && instance->tries == try->number)
        instance->tries--;
    if (instance && instance->started_at == try->started_at)
        instance->started_at = TIMESTAMP_NONE;
    run_forget_try(try);
}

Duration flow_try_timeout(const Run *run, const Instance *instance, Timestamp now)
{
    const Task *task = &run->dag->tasks[instance->task];
    const Timestamp deadline = sensor_deadline(task, instance);
    if (deadline == TIMESTAMP_NEVER)
        return task->execution_timeout;
    /* A try that starts after the deadline is the last, and gets one interval to answer. */
    const Duration left =
        deadline > now ? deadline - now : MIN(task->sensor.poke_interval, task->sensor.timeout);
    return task->execution_timeout ? MIN(task->execution_timeout, left) : left;
}

bool flow_is_over(const Run *run)
{
    return !run->unfinished && !run->try_count;
}

static bool failed_first(const Instance *instance, const Instance *other)
{
    if (!other || !instance->tries != !other->tries)
        return !other || instance->tries;
    return instance->ended_at < other->ended_at;
}

const Instance *flow_first_failure(const Run *run)
{
    const Instance *failure = NULL;
    for (size_t task = 0; task < run->dag->task_count; task++) {
        const RunTask *run_task = &run->tasks[task];
        if (!run_task->own.failed || run->dag->tasks[task].allow_failure)
            continue;
        for (size_t i = 0; i < run_task->count; i++)
            if (run_task->instances[i].state == TASK_FAILED &&
                failed_first(&run_task->instances[i], failure))
                failure = &run_task->instances[i];
    }
    return failure;
}

RunState flow_outcome(const Run *run)
{
    if (run->forced_state != RUN_RUNNING)
        return run->forced_state;
    if (flow_first_failure(run))
        return RUN_FAILED;
    /* A cancelled run may have been retried only in part. */
    return has_cancelled_instance(run) ? RUN_CANCELLED : RUN_SUCCESS;
}
