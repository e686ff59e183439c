/* What every fuzz target includes. The sanitizers find crashes, and REQUIRE finds wrong answers. */
#pragma once

#include "common/base/arena.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define REQUIRE(condition)                                                                         \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (printf("%s:%d: %s\n", __FILE__, __LINE__, #condition), fflush(stdout), abort()))

/*
 * Each target defines this. A NUL follows the `length` bytes of `text`; `arena` is emptied after.
 */
static void fuzz(const char *text, size_t length, Arena *arena);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* On the heap by itself, so that a read past its end is caught. */
    char *text = mem_alloc(size + 1, 1);
    memcpy(text, data, size);
    Arena arena = {0};
    fuzz(text, size, &arena);
    arena_free(&arena);
    free(text);
    return 0;
}
