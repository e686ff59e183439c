/*
 * A Map is a hash table that indexes an array of the caller's: it maps a string of bytes to a
 * position. It needs no init function: start from a zeroed struct. Keys cannot be removed.
 */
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

/* Returns a hash that is the same on every machine and in every release. It is not secure. */
uint64_t map_hash(const void *bytes, size_t length);
