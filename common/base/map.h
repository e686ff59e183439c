/* A hash table from byte strings to positions in the caller's own array. Zeroed, it is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    struct MapSlot *slots;
    size_t count;
    size_t capacity;
} Map;

/*
 * Keys are borrowed, and must stay in place while the map is in use. Adding a key that is already
 * there changes nothing and returns false. `value` may be NULL when finding.
 */
bool map_add_bytes(Map *map, const void *key, size_t length, size_t value);
bool map_find_bytes(const Map *map, const void *key, size_t length, size_t *value);
bool map_add(Map *map, const char *key, size_t value);
bool map_find(const Map *map, const char *key, size_t *value);
void map_free(Map *map);

/* The same on every machine and in every release, but no defence against an adversary. */
uint64_t map_hash(const void *bytes, size_t length);
