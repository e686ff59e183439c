/*
 * Numbers the ids of users or groups from 0, in the order in which they are first seen, so that the
 * matrix of votes can use them as array indexes.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/*
 * A hash table; start from a zeroed struct. Unlike a Map it owns its keys, and takes at most 32
 * bytes for each.
 */
typedef struct {
    int64_t *ids; /* indexed by number */
    uint32_t count;
    uint32_t *slots; /* a number plus 1, or 0 when free; at most half are taken */
    unsigned bits;   /* there are 2^bits slots */
} Ids;

/*
 * Returns the id's number, and gives it the next one if it is new. The caller keeps the count below
 * 2^31.
 */
uint32_t ids_number(Ids *ids, int64_t id);
void ids_free(Ids *ids);
