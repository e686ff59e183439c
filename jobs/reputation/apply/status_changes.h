/*
 * Collects the nodes whose status a run changed, and reports which were disqualified, suspended,
 * reinstated or vetted. It compares each node's status before the run with that after it, so the
 * report does not depend on the batch size.
 */
#pragma once

#include "common/base/map.h"
#include "jobs/reputation/tables/nodes.h"

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    Arena ids;
    Map positions;
    StatusChange *changes;
    size_t count;
    size_t capacity;
} StatusChanges;

/*
 * Copies the change, or merges it with an earlier one of the same node. Add changes in their order.
 */
void status_changes_add(StatusChanges *changed, const StatusChange *change);

/*
 * Sets the lists of ids and their counts in the job's result, and names the first few in `summary`.
 */
void status_changes_report(const StatusChanges *changed, Job *job, IdKind id_kind, Buf *summary);
void status_changes_free(StatusChanges *changed);
