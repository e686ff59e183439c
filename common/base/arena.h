/*
 * An arena hands out memory that is all freed at once. It suits data with one lifetime, such as a
 * parsed file or one pass of a loop. As in mem.h, running out of memory aborts.
 */
#pragma once

#include "common/base/mem.h"

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    struct ArenaBlock *newest;
} Arena;

/* Returns zeroed memory for `count` items, aligned for any type. */
void *arena_alloc(Arena *arena, size_t count, size_t size);
#define ARENA_NEW(arena, type) ((type *)arena_alloc((arena), 1, sizeof(type)))

void *arena_copy(Arena *arena, const void *items, size_t count, size_t size);

/* Returns a copy of `text`, or NULL if it is NULL. */
char *arena_strdup(Arena *arena, const char *text);

/* Copies exactly `length` bytes, even NULs, and adds a terminator. */
char *arena_strndup(Arena *arena, const char *text, size_t length);
char *arena_printf(Arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
char *arena_vprintf(Arena *arena, const char *format, va_list args) PRINTF_LIKE(2, 0);

/* Copies a heap string into the arena and frees the original. Returns NULL if it is NULL. */
char *arena_adopt(Arena *arena, char *text);

/* Releases everything; the arena may be used again. */
void arena_free(Arena *arena);
