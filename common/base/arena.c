#include "common/base/arena.h"

#include <stdalign.h>
#include <stdint.h>
#include <string.h>

enum {
    FIRST_BLOCK = 1024,
    LARGEST_BLOCK = 256 * 1024,
};

typedef struct ArenaBlock {
    struct ArenaBlock *older;
    size_t used;
    size_t size;
    alignas(max_align_t) char bytes[];
} ArenaBlock;

void *arena_alloc(Arena *arena, size_t count, size_t size)
{
    if (size && count > SIZE_MAX / 2 / size)
        abort();
    const size_t align = alignof(max_align_t);
    const size_t wanted = (count * size + align - 1) / align * align;

    ArenaBlock *block = arena->newest;
    if (!block || block->size - block->used < wanted) {
        /* Blocks start small because a daemon keeps an arena for every DAG. */
        const size_t usual = block ? MIN(block->size * 2, LARGEST_BLOCK) : FIRST_BLOCK;
        block = mem_alloc(1, sizeof *block + MAX(usual, wanted));
        block->size = MAX(usual, wanted);
        block->older = arena->newest;
        arena->newest = block;
    }
    void *room = block->bytes + block->used;
    block->used += wanted;
    return room;
}

void *arena_copy(Arena *arena, const void *items, size_t count, size_t size)
{
    void *copy = arena_alloc(arena, count, size);
    return count ? memcpy(copy, items, count * size) : copy;
}

char *arena_strndup(Arena *arena, const char *text, size_t length)
{
    char *copy = arena_alloc(arena, length + 1, 1);
    return length ? memcpy(copy, text, length) : copy;
}

char *arena_strdup(Arena *arena, const char *text)
{
    return text ? arena_strndup(arena, text, strlen(text)) : NULL;
}

char *arena_adopt(Arena *arena, char *text)
{
    char *copy = arena_strdup(arena, text);
    free(text);
    return copy;
}

char *arena_vprintf(Arena *arena, const char *format, va_list args)
{
    return arena_adopt(arena, mem_vprintf(format, args));
}

char *arena_printf(Arena *arena, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *text = arena_vprintf(arena, format, args);
    va_end(args);
    return text;
}

void arena_free(Arena *arena)
{
    while (arena->newest) {
        ArenaBlock *block = arena->newest;
        arena->newest = block->older;
        free(block);
    }
}
