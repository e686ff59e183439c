/*
 * Wire messages through srun's stdin and stdout. Slurm passes output on by the line, and a site's
 * prolog may print there too, so each message travels as one marked line.
 */
#pragma once

#include "common/base/buf.h"

#include <stdbool.h>

/* Adds `message` to `out`, and frees it. */
void relay_add(Buf *out, Buf *message);

/* Moves the first whole message from `in` to `message`, and the text before it to `other`. */
bool relay_take(Buf *in, Buf *message, Buf *other);

/* Adds what one read() gives, and returns its result. */
long relay_read(int fd, Buf *in);
