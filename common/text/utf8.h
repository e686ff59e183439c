/*
 * Checks, measures, cuts and cleans UTF-8, so that any bytes, such as a task's log, can be stored
 * and shown. encoding.h converts other encodings to UTF-8.
 */
#pragma once

#include "common/base/buf.h"

#include <stdbool.h>

/* Returns the size of the character at `text`, or 0 if it is malformed. `length` is at least 1. */
size_t utf8_char_length(const char *text, size_t length);
bool utf8_is_valid(const char *text, size_t length);

/* Returns the number of bytes before the first that is not ASCII. */
size_t utf8_ascii_prefix(const char *text, size_t length);

/* Returns the length of the longest prefix of at most `limit` bytes that cuts no character. */
size_t utf8_prefix(const char *text, size_t length, size_t limit);

/* Returns the offset of the longest suffix of at most `limit` bytes that cuts no character. */
size_t utf8_suffix(const char *text, size_t length, size_t limit);

/* Returns the columns that `text` takes in a terminal: none for a colour code, two for 日. */
size_t utf8_width(const char *text);

/* Returns how many bytes at the start of `text` fit in `columns`. */
size_t utf8_fit(const char *text, size_t columns);

/*
 * Adds any bytes as text that PostgreSQL, JSON and a terminal all accept. Colour codes are dropped,
 * and a carriage return ends its line. Newlines and tabs stay. Other control characters and
 * malformed bytes become U+FFFD.
 */
void utf8_add_printable(Buf *out, const char *bytes, size_t length);

/* Does the same, but makes one line of at most `limit` bytes, with an ellipsis if it was cut. */
void utf8_add_line(Buf *out, const char *text, size_t limit);
