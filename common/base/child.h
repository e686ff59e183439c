/* What a process does between fork() and its work. */
#pragma once

#include <sys/types.h>

/*
 * Has the caller killed when `parent` dies, or ends it now if that has happened already. `parent`
 * must have been read before the fork. This makes only system calls, so it is safe after vfork().
 */
void child_die_with(pid_t parent);
