/* What a daemon holds while it has nothing to do. It should be the same after a bad day. */
#pragma once

#include "tests/support/process.h"

typedef struct {
    int64_t descriptors;
    int64_t kibibytes; /* resident, apart from the pages of files */
} Footprint;

/* Waits until the daemon is connected and has no child, not even a zombie, and measures it. */
Footprint footprint_measure(const Process *daemon);

/*
 * Prints the three, and fails the test if the daemon has grown. The allocator keeps much of what
 * the busiest moment needed, so memory may rise more in the first round than in all the others.
 */
void footprint_compare(Footprint before, Footprint after_one_round, Footprint after);
