/*
 * Deletes runs that ended long ago, with their logs. It works in short transactions, so that it can
 * run beside the runners and be stopped at any moment.
 */
#pragma once

#include "scheduler/ops/ops.h"
#include "scheduler/store/admin.h"

typedef struct {
    int64_t runs, tries;
    const char *summary; /* One line that says what was removed, or would be. */
} PruneResult;

bool prune_history(const Ops *ops, const PruneScope *scope, PruneResult *result, Error *err);
json_t *prune_json(const PruneScope *scope, const PruneResult *result);
