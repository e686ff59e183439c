/*
 * A supervisor is a fork of its runner that runs tries, one at a time. It is reused, since
 * a fork for each try would cost more than a light task does.
 */
#pragma once

#include "scheduler/exec/link.h"

/* The life of a child just forked. It keeps the link and `lock_fd` open, and nothing else. */
_Noreturn void supervisor_main(Link link, int lock_fd);
