#include "common/base/map.h"

#include "common/base/mem.h"

#include <string.h>

typedef struct MapSlot {
    const void *key; /* NULL marks a free slot */
    size_t length;
    size_t value;
} MapSlot;

uint64_t map_hash(const void *bytes, size_t length)
{
    /* FNV-1a, folded so that the low bits depend on the high ones. */
    uint64_t hash = 0xcbf29ce484222325U;
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3U;
    return hash ^ (hash >> 32);
}

static MapSlot *slot_for(const Map *map, const void *key, size_t length)
{
    const size_t mask = map->capacity - 1;
    for (size_t at = (size_t)map_hash(key, length) & mask;; at = (at + 1) & mask) {
        MapSlot *slot = &map->slots[at];
        if (!slot->key || (slot->length == length && memcmp(slot->key, key, length) == 0))
            return slot;
    }
}

static void grow(Map *map)
{
    Map larger = {.count = map->count, .capacity = MAX(map->capacity * 2, 16)};
    larger.slots = mem_alloc(larger.capacity, sizeof *larger.slots);
    for (size_t i = 0; i < map->capacity; i++)
        if (map->slots[i].key)
            *slot_for(&larger, map->slots[i].key, map->slots[i].length) = map->slots[i];
    free(map->slots);
    *map = larger;
}

bool map_add_bytes(Map *map, const void *key, size_t length, size_t value)
{
    if (map->count * 3 >= map->capacity * 2)
        grow(map);
    MapSlot *slot = slot_for(map, key, length);
    if (slot->key)
        return false;
    *slot = (MapSlot){key, length, value};
    map->count++;
    return true;
}

bool map_find_bytes(const Map *map, const void *key, size_t length, size_t *value)
{
    const MapSlot *slot = map->count ? slot_for(map, key, length) : NULL;
    if (!slot || !slot->key)
        return false;
    if (value)
        *value = slot->value;
    return true;
}

bool map_add(Map *map, const char *key, size_t value)
{
    return map_add_bytes(map, key, strlen(key), value);
}

bool map_find(const Map *map, const char *key, size_t *value)
{
    return map_find_bytes(map, key, strlen(key), value);
}

void map_free(Map *map)
{
    free(map->slots);
    *map = (Map){0};
}
