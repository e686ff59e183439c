#include "scheduler/run/rules.h"

void rules_count(StateCounts *counts, TaskState state, int64_t count)
{
    if (!state_task_has_ended(state))
        counts->unfinished += count;
    else if (state == TASK_SUCCESS)
        counts->success += count;
    else if (state == TASK_SKIPPED)
        counts->skipped += count;
    else if (state == TASK_UPSTREAM_FAILED)
        counts->upstream_failed += count;
    else
        counts->failed += count;
}

static Decision first_of(bool upstream_failed, bool skip, bool run)
{
    if (upstream_failed)
        return DECISION_UPSTREAM_FAILED;
    if (skip)
        return DECISION_SKIP;
    return run ? DECISION_RUN : DECISION_WAIT;
}

Decision rules_decide(TriggerRule rule, const StateCounts *parents)
{
    const bool done = !parents->unfinished;
    const bool success = parents->success;
    const bool skipped = parents->skipped;
    const bool failed = parents->failed || parents->upstream_failed;
    if (done && !success && !skipped && !failed)
        return DECISION_RUN; /* it has no parents */

    switch (rule) {
    case TRIGGER_ALL_SUCCESS:
        return first_of(failed, done && skipped, done);
    case TRIGGER_ALL_FAILED:
        return first_of(false, success || skipped, done);
    case TRIGGER_ALL_DONE:
        return first_of(false, false, done);
    case TRIGGER_ALL_DONE_MIN_ONE_SUCCESS:
        return first_of(done && !success && !skipped, skipped, done);
    case TRIGGER_ALL_SKIPPED:
        return first_of(false, success || failed, done);
    case TRIGGER_ONE_SUCCESS:
        return first_of(done && !success && failed, done && !success, success);
    case TRIGGER_ONE_FAILED:
        return first_of(false, done && !failed, failed);
    case TRIGGER_ONE_DONE:
        return first_of(false, done && !success && !parents->failed, success || parents->failed);
    case TRIGGER_NONE_FAILED:
        return first_of(failed, false, done);
    case TRIGGER_NONE_FAILED_MIN_ONE_SUCCESS:
        return first_of(failed, done && !success, done);
    case TRIGGER_NONE_SKIPPED:
        return first_of(false, skipped, done);
    case TRIGGER_ALWAYS:
        return DECISION_RUN;
    }
    abort();
}

Decision rules_decide_source(const StateCounts *source)
{
    return rules_decide(TRIGGER_NONE_FAILED_MIN_ONE_SUCCESS, source);
}

Duration rules_retry_delay(const Task *task, int64_t failures, uint64_t seed)
{
    Duration delay = task->retry_delay;
    if (task->retry_exponential_backoff && delay > 0) {
        for (int64_t i = 1; i < failures && delay < task->max_retry_delay; i++)
            delay *= 2;
        delay += (Duration)(seed % (uint64_t)delay);
    }
    return MIN(delay, task->max_retry_delay);
}
