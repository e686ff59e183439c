/*
 * Allocates heap memory. These functions abort when memory runs out, so callers never check for
 * NULL; Jansson is set up to do the same. Release the memory with free(). For many small objects
 * with one lifetime, see arena.h.
 */
#pragma once

#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#define ARRAY_LEN(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

#ifndef MIN
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#endif

/* Returns zeroed memory for `count` items. It never returns NULL, even for no items. */
void *mem_alloc(size_t count, size_t size);
#define MEM_NEW(type) ((type *)mem_alloc(1, sizeof(type)))

/* Works like realloc(). The added memory is not zeroed. */
void *mem_resize(void *items, size_t count, size_t size);

/* Grows `items` geometrically until it can hold `needed`. The added memory is not zeroed. */
void *mem_reserve(void *items, size_t *capacity, size_t needed, size_t size);

/* Appends `value` to a heap array. The first three arguments are evaluated more than once. */
#define MEM_PUSH(items, count, capacity, value)                                                    \
    do {                                                                                           \
        (items) = mem_reserve((items), &(capacity), (count) + 1, sizeof *(items));                 \
        (items)[(count)] = (value);                                                                \
        (count)++;                                                                                 \
    } while (0)

/* Returns a copy of `text`, or NULL if it is NULL. */
char *mem_strdup(const char *text);
char *mem_strndup(const char *text, size_t length);
char *mem_printf(const char *format, ...) PRINTF_LIKE(1, 2);
char *mem_vprintf(const char *format, va_list args) PRINTF_LIKE(1, 0);
