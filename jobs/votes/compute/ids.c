#include "jobs/votes/compute/ids.h"

#include "common/base/mem.h"

enum {
    FIRST_BITS = 8
};

/* Returns the slot that holds `id`, or the free one where it belongs. */
static uint32_t *find_slot(const Ids *ids, int64_t id)
{
    /* Fibonacci hashing, which spreads serial ids evenly. */
    size_t at = ((uint64_t)id * UINT64_C(0x9e3779b97f4a7c15)) >> (64 - ids->bits);
    while (ids->slots[at] && ids->ids[ids->slots[at] - 1] != id)
        at = (at + 1) & (((size_t)1 << ids->bits) - 1);
    return &ids->slots[at];
}

static void grow(Ids *ids)
{
    ids->bits = ids->bits ? ids->bits + 1 : FIRST_BITS;
    const size_t slot_count = (size_t)1 << ids->bits;
    free(ids->slots);
    ids->ids = mem_resize(ids->ids, slot_count / 2, sizeof *ids->ids);
    ids->slots = mem_alloc(slot_count, sizeof *ids->slots);
    for (uint32_t number = 0; number < ids->count; number++)
        *find_slot(ids, ids->ids[number]) = number + 1;
}

uint32_t ids_number(Ids *ids, int64_t id)
{
    if (ids->count == ((size_t)1 << ids->bits) / 2)
        grow(ids);
    uint32_t *slot = find_slot(ids, id);
    if (!*slot) {
        ids->ids[ids->count++] = id;
        *slot = ids->count;
    }
    return *slot - 1;
}

void ids_free(Ids *ids)
{
    free(ids->ids);
    free(ids->slots);
    *ids = (Ids){0};
}
