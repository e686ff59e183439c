/*
 * Carries wire messages between a supervisor and a Slurm node, over srun's stdin and stdout. Slurm
 * forwards output line by line, and a site's prolog may print there too, so each message is escaped
 * to fit on one line and starts with a mark.
 */
#pragma once

#include "common/base/buf.h"

#include <stdbool.h>

/* Encodes `message` as one line at the end of `out`, and frees `message`. */
void relay_add(Buf *out, Buf *message);

/*
 * Decodes the first whole message of `in` into `message`, and moves any text before it to `other`.
 * Returns false if `in` holds no whole message yet.
 */
bool relay_take(Buf *in, Buf *message, Buf *other);

/* Calls read() once, adds the bytes to `in`, and returns what read() returned. */
long relay_read(int fd, Buf *in);
