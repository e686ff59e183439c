/* Numbering the ids of users or groups from 0, in the order in which they are first seen. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Zeroed, it is empty. Unlike a Map it holds its keys, and takes at most 32 bytes for each. */
typedef struct {
    int64_t *ids; /* by number */
    uint32_t count;
    uint32_t *slots; /* a number plus 1, or 0 when free; at most half are taken */
    unsigned bits;   /* of a position in `slots` */
} Ids;

/* Adds `id` if it is new. The caller keeps the count below 2^31. */
uint32_t ids_number(Ids *ids, int64_t id);
void ids_free(Ids *ids);
