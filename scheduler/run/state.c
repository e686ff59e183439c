#include "scheduler/run/state.h"

#include "common/text/text.h"

const char *const state_run_names[] = {"queued", "running", "success", "failed", "cancelled", NULL};

const char *const state_task_names[] = {
    "pending", "running", "up_for_retry",    "up_for_reschedule", "success",
    "skipped", "failed",  "upstream_failed", "cancelled",         NULL,
};

RunState state_parse_run(const char *name)
{
    return (RunState)MAX(text_find(state_run_names, name), 0);
}

TaskState state_parse_task(const char *name)
{
    return (TaskState)MAX(text_find(state_task_names, name), 0);
}
