/* Everything that is wrong with a file, gathered so that its author hears it all at once. */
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

/* Zeroed, it is empty. The sources that it points to must outlive it. */
typedef struct {
    Arena arena;
    Problem *items;
    size_t count;
    size_t capacity;
    size_t errors; /* warnings aside; includes those that are not kept */
    bool last_was_dropped;
    bool hides_lines; /* set it for a file that may hold secrets */
} Problems;

/* A repeat of the same message at the same place, as through an alias, is dropped. */
void problems_add(Problems *problems, Place place, const char *format, ...) PRINTF_LIKE(3, 4);
void problems_warn(Problems *problems, Place place, const char *format, ...) PRINTF_LIKE(3, 4);

/* Gives the problem just added its fix. */
void problems_hint(Problems *problems, const char *format, ...) PRINTF_LIKE(2, 3);

/* Adds the message and hint of `err`. */
void problems_add_error(Problems *problems, Place place, const Error *err);

/* Where that line starts in the text, or NULL if there are fewer. */
const char *problems_find_line(const Source *source, int line);

/* Adds the problems in file order, as a compiler would: place, cause, line, caret and fix. */
void problems_format(const Problems *problems, Buf *out);

/* Logs the warnings. True if there are no errors; otherwise ERROR_USAGE, listing all that fit. */
bool problems_check(const Problems *problems, Error *err);
void problems_free(Problems *problems);
