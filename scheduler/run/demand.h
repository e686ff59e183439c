/*
 * What a run asks of a runner. It is stored with every run that nobody holds, so that a runner can
 * tell which of them are worth claiming without loading any.
 */
#pragma once

#include "scheduler/run/run.h"

/* In place of a pool's name, for the tasks that have none. */
#define NO_POOL ""

typedef struct {
    /* A JSON object with the highest priority of the ready tasks in each pool; NULL for none. */
    const char *pools;

    /*
     * How urgent the run is as a whole: the highest priority among its unfinished tasks. Before it
     * has begun, this is only its largest priority_weight, because the sums that weight_rule makes
     * would rank every new run above those of its kind that are under way.
     */
    int64_t priority;
} Demand;

/* The text belongs to the arena. */
Demand demand_of_run(Arena *arena, const Run *run);

/* Returns the demand that a new run will have. */
Demand demand_of_new_run(Arena *arena, const Dag *dag, const json_t *params);
