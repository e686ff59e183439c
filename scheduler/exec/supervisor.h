/*
 * A supervisor is a fork of its runner that runs tries, one at a time. It is reused, since
 * a fork for each try would cost more than a light task does.
 */
#pragma once

#include "scheduler/exec/link.h"

/* Is all that a child does after the fork. It closes every descriptor but those of the link. */
_Noreturn void supervisor_main(Link link);
