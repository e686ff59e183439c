#include "common/base/mem.h"

#include <jansson.h>
#include <stdio.h>
#include <string.h>

static void *checked(void *block)
{
    if (!block) {
        fputs("out of memory\n", stderr);
        abort();
    }
    return block;
}

static void *allocate_for_json(size_t size)
{
    return checked(malloc(MAX(size, 1)));
}

/*
 * Without this, Jansson would return NULL or drop items when memory runs out. It has to run before
 * Jansson is first used.
 */
__attribute__((constructor)) static void set_json_allocator(void)
{
    json_set_alloc_funcs(allocate_for_json, free);
}

void *mem_alloc(size_t count, size_t size)
{
    return checked(calloc(MAX(count, 1), MAX(size, 1)));
}

void *mem_resize(void *items, size_t count, size_t size)
{
    return checked(reallocarray(items, MAX(count, 1), MAX(size, 1)));
}

void *mem_reserve(void *items, size_t *capacity, size_t needed, size_t size)
{
    if (needed <= *capacity)
        return items;
    const size_t doubled = MAX(*capacity * 2, 8);
    *capacity = MAX(doubled, needed);
    return mem_resize(items, *capacity, size);
}

char *mem_strdup(const char *text)
{
    return text ? checked(strdup(text)) : NULL;
}

char *mem_strndup(const char *text, size_t length)
{
    return checked(strndup(text, length));
}

char *mem_vprintf(const char *format, va_list args)
{
    char *text = NULL;
    return checked(vasprintf(&text, format, args) < 0 ? NULL : text);
}

char *mem_printf(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *text = mem_vprintf(format, args);
    va_end(args);
    return text;
}
