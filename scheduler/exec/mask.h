/*
 * Replaces secrets with "***" in logs, outputs and messages before they are stored or shown.
 * Secrets that overlap become a single "***". secrets.h decides which values are secret.
 */
#pragma once

#include "common/base/arena.h"
#include "common/text/text.h"

typedef struct {
    /* These are masked everywhere. */
    TextList certain;
    /*
     * Short passwords that may be ordinary words, such as "postgres". They are masked in logs but
     * not in a task's output, where that could corrupt a path that a later task needs.
     */
    TextList wordlike;
} Secrets;

/*
 * Masks a stream whose pieces may end in the middle of a secret. Needs no init function: set
 * `secrets` in a zeroed struct.
 */
typedef struct {
    const Secrets *secrets;
    Buf held;       /* input that is held back, because it may be the start of a secret */
    size_t covered; /* how many bytes of `held` belong to a secret that is already masked */
} Mask;

/* Adds the masked bytes to `out`, except for an end that may be the start of a secret. */
void mask_add(Mask *mask, const char *bytes, size_t length, Buf *out);

/* Ends the stream: adds what was held back to `out`, and frees the mask's memory. */
void mask_finish(Mask *mask, Buf *out);

/* Returns a masked copy of a whole text, or NULL if `text` is NULL. */
const char *mask_text(Arena *arena, const Secrets *secrets, const char *text);
