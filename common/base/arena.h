/* Memory that is released all at once. A zeroed Arena is empty and ready. */
#pragma once

#include "common/base/mem.h"

typedef struct {
    struct ArenaBlock *newest;
} Arena;

/* Zeroed room for `count` items, aligned for any type. */
void *arena_alloc(Arena *arena, size_t count, size_t size);
#define ARENA_NEW(arena, type) ((type *)arena_alloc((arena), 1, sizeof(type)))

void *arena_copy(Arena *arena, const void *items, size_t count, size_t size);

/* A copy of `text`; NULL for NULL. */
char *arena_strdup(Arena *arena, const char *text);

/* Exactly `length` bytes and a terminator. */
char *arena_strndup(Arena *arena, const char *text, size_t length);
char *arena_printf(Arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
char *arena_vprintf(Arena *arena, const char *format, va_list args) PRINTF_LIKE(2, 0);

/* Copies a heap string into the arena and frees the original; NULL for NULL. */
char *arena_adopt(Arena *arena, char *text);

/* Releases everything; the arena may be used again. */
void arena_free(Arena *arena);
