/*
 * Two locked files in the state folder, from which other runners on this host learn that a runner
 * has died without waiting for its lease. The kernel releases the locks however their holders die.
 *
 * The runner alone holds the first. Its supervisors share the second, and each lets go of it when
 * it exits or begins to wait for an heir. So once both are free, every try of that runner has
 * either ended or can be found through adoption.h.
 *
 * A try is committed before it is handed to a supervisor. So that a death between the two does not
 * cost the task a try, the first file also lists the tries that have not been handed over yet.
 */
#pragma once

#include "common/base/arena.h"
#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/text/text.h"

typedef struct {
    char *folder; /* It holds the files of all runners. */
    int runner_fd;
    int supervisors_fd;
    Buf unlaunched; /* the list that was written last */
} RunnerLock;

/* Call runner_lock_release() whatever the outcome. */
bool runner_lock_take(RunnerLock *lock, const char *state_dir, const char *runner, Error *err);
void runner_lock_release(RunnerLock *lock);

/* Returns the folder of the locks, for the caller to free. */
char *runner_lock_folder(const char *state_dir);

/* Returns whether the runner has its files in this state folder. */
bool runner_lock_exists(const char *state_dir, const char *runner);

/*
 * Returns true if both of a runner's locks are free. Supervisors that are about to let go are given
 * until the monotonic time `deadline`. It returns false for a runner that has another state folder.
 */
bool runner_lock_is_gone(const char *state_dir, const char *runner, Duration deadline);

/* Call this once the database has forgotten the runner. */
void runner_lock_remove(const char *state_dir, const char *runner);

/* Lists tries, by the paths of their logs, before they are committed. */
void runner_lock_list_unlaunched(RunnerLock *lock, TextList log_paths);

/* Takes a try off the list, with all before it. Call it just before the try is handed over. */
void runner_lock_note_launch(const RunnerLock *lock, const char *log_path);

/* Returns the tries that a dead runner certainly did not hand over. */
TextList runner_lock_read_unlaunched(Arena *arena, const char *state_dir, const char *runner);
