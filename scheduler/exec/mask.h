/* Keeping secrets out of what is stored or shown. Each run of secret bytes becomes "***". */
#pragma once

#include "common/base/arena.h"
#include "common/text/text.h"

typedef struct {
    TextList certain;
    /* Passwords such as "postgres". An output keeps these, or a path in it could be spoilt. */
    TextList wordlike;
} Secrets;

/* Masks a stream, whose pieces may end in the middle of a secret. Set `secrets` to start. */
typedef struct {
    const Secrets *secrets;
    Buf held;       /* may be the start of a secret */
    size_t covered; /* how much of that belongs to one that has been masked already */
} Mask;

void mask_add(Mask *mask, const char *bytes, size_t length, Buf *out);

/* Adds what was held back, and releases it. */
void mask_finish(Mask *mask, Buf *out);

/* A masked copy of a whole text; NULL for NULL. */
const char *mask_text(Arena *arena, const Secrets *secrets, const char *text);
