/*
 * Compares, parses, formats and quotes plain C strings. Growing strings are in base/buf.h, and what
 * depends on UTF-8 is in utf8.h.
 */
#pragma once

#include "common/base/buf.h"

#include <stdbool.h>
#include <stdint.h>

/* Borrowed strings; whoever makes the list says who owns them. */
typedef struct {
    const char **items;
    size_t count;
} TextList;

/*
 * A formatted value, returned by value so that it needs no buffer and no free:
 * printf("%s", text_count(n).text). The text lasts until the end of that statement.
 */
typedef struct {
    char text[64];
} ShortText;

/* Either argument of text_equal() may be NULL, which equals only NULL. */
bool text_equal(const char *a, const char *b);
bool text_starts_with(const char *text, const char *prefix);
bool text_ends_with(const char *text, const char *suffix);
bool text_list_contains(const TextList *list, const char *text);

/* Returns the position of `text` in a NULL-terminated list, or -1. */
int text_find(const char *const *names, const char *text);

/* Copies what fits into `size` bytes, terminated, without cutting a character. */
void text_copy(char *to, size_t size, const char *from);

/* Removes white space from both ends, in place, and returns the new start. */
char *text_trim(char *text);

/* These accept the whole of `text` or nothing. Numbers are decimal and finite. */
bool text_parse_integer(const char *text, int64_t *value);
bool text_parse_number(const char *text, double *value);

/* Accepts true/false, yes/no, on/off, t/f, y/n or 1/0, in upper or lower case. */
bool text_parse_bool(const char *text, bool *value);

/* Formats 1234567 as "1,234,567". */
ShortText text_count(int64_t count);

/* Formats a count with its noun, such as "1 row" or "1,200 rows". */
ShortText text_quantity(int64_t count, const char *one, const char *many);

/* Formats a size, such as "12.5 MiB". */
ShortText text_size(int64_t bytes);

/* Returns the shortest decimal that reads back as the same double. */
ShortText text_number(double value);

/* Finds the name that a mistyped word most likely meant: set `word`, then offer each name. */
typedef struct {
    const char *word;
    const char *best; /* NULL while nothing is close */
    size_t distance;
} Suggestion;

void text_suggest(Suggestion *suggestion, const char *name);

/* Adds `word` so that a POSIX shell reads it back unchanged. */
void text_add_shell_word(Buf *out, const char *word);

/* Adds `text` as a part of a URL. Only letters, digits, "-._~" and those in `kept` stay plain. */
void text_add_percent_encoded(Buf *url, const char *text, const char *kept);
