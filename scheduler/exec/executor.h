/* Where a try runs. Both functions are called in its supervisor, and may take any time. */
#pragma once

#include "scheduler/exec/link.h"
#include "scheduler/exec/spec.h"

/*
 * A result promises that nothing of the try is left, so that it can be tried again. Once the link
 * is cut that promise is not needed: whoever adopts the run calls `recover` first.
 */
typedef struct {
    /* Is ended early by the try's timeout, by the runner, by its death and by its lease's end. */
    TryResult (*run)(const TrySpec *spec, Link *link, Arena *arena);

    /* Ends what is left of a lost try, on any host. If it had finished, finds its true result. */
    TryResult (*recover)(const TrySpec *spec, Link *link, Arena *arena);
} Executor;

extern const Executor local_executor, slurm_executor;
