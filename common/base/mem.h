/*
 * Allocation that aborts when memory runs out, so that callers never check; Jansson's does too.
 * Release with free().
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

/* Zeroed room for `count` items; never NULL, even for none. */
void *mem_alloc(size_t count, size_t size);
#define MEM_NEW(type) ((type *)mem_alloc(1, sizeof(type)))

/* Like realloc: added room is not zeroed. */
void *mem_resize(void *items, size_t count, size_t size);

/* Grows `items` geometrically until it holds `needed`. Added room is not zeroed. */
void *mem_reserve(void *items, size_t *capacity, size_t needed, size_t size);

/* Appends `value` to a heap array. The first three arguments are evaluated more than once. */
#define MEM_PUSH(items, count, capacity, value)                                                    \
    do {                                                                                           \
        (items) = mem_reserve((items), &(capacity), (count) + 1, sizeof *(items));                 \
        (items)[(count)] = (value);                                                                \
        (count)++;                                                                                 \
    } while (0)

/* A copy of `text`; NULL for NULL. */
char *mem_strdup(const char *text);
char *mem_strndup(const char *text, size_t length);
char *mem_printf(const char *format, ...) PRINTF_LIKE(1, 2);
char *mem_vprintf(const char *format, va_list args) PRINTF_LIKE(1, 0);
