/*
 * Collects everything that is wrong with a file, so that its author sees it all at once. Each
 * problem has a place, a message and perhaps a hint. yamltree.h and fields.h add problems, and so
 * does any code that checks what they have read.
 */
#pragma once

#include "common/base/arena.h"
#include "common/base/buf.h"
#include "common/base/error.h"

enum {
    PROBLEMS_MOST_KEPT = 100
};

typedef struct {
    const char *path;
    const char *text; /* UTF-8 */
} Source;

typedef struct {
    const Source *source;
    int line, column; /* from 1; a line of 0 means the file as a whole */
} Place;

typedef struct {
    Place place;
    bool is_warning;
    const char *message;
    const char *hint; /* or NULL */
} Problem;

/* Needs no init function: start from a zeroed struct. The sources must outlive it. */
typedef struct {
    Arena arena;
    Problem *items;
    size_t count;
    size_t capacity;
    size_t errors; /* all errors, even those that were not kept; warnings do not count */
    bool last_was_dropped;
    bool is_unreadable; /* the file could not be read, and the problem's message names it */
    bool hides_lines;   /* set this to quote no lines, if the file may hold secrets */
} Problems;

/*
 * These add an error or a warning. They drop a repeat of the same message at the same place, which
 * a YAML alias can cause.
 */
void problems_add(Problems *problems, Place place, const char *format, ...) PRINTF_LIKE(3, 4);
void problems_warn(Problems *problems, Place place, const char *format, ...) PRINTF_LIKE(3, 4);

/* Sets the hint of the problem just added. */
void problems_hint(Problems *problems, const char *format, ...) PRINTF_LIKE(2, 3);

/* Adds the message and hint of `err`. */
void problems_add_error(Problems *problems, Place place, const Error *err);

/* Returns where `line` starts in the source's text, or NULL if the text has fewer lines. */
const char *problems_find_line(const Source *source, int line);

/* Adds the problems in file order, as a compiler would: place, cause, line, caret and fix. */
void problems_format(const Problems *problems, Buf *out);

/* Logs the warnings. If there are errors, it fails with ERROR_USAGE and lists all that fit. */
bool problems_check(const Problems *problems, Error *err);
void problems_free(Problems *problems);
