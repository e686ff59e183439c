/* Cutting and cleaning UTF-8. */
#pragma once

#include "common/base/buf.h"

#include <stdbool.h>

/* The bytes in the character at `text`, or 0 if it is not well formed. `length` is at least 1. */
size_t utf8_char_length(const char *text, size_t length);
bool utf8_is_valid(const char *text, size_t length);

/* The number of bytes before the first that is not ASCII. */
size_t utf8_ascii_prefix(const char *text, size_t length);

/* The length of the longest prefix of at most `limit` bytes that cuts no character. */
size_t utf8_prefix(const char *text, size_t length, size_t limit);

/* Where the longest suffix of at most `limit` bytes that cuts no character starts. */
size_t utf8_suffix(const char *text, size_t length, size_t limit);

/* The columns that `text` takes in a terminal. Colour sequences take none, and 日 takes two. */
size_t utf8_width(const char *text);

/* The bytes at the start of `text` that fit in so many columns. */
size_t utf8_fit(const char *text, size_t columns);

/*
 * Adds arbitrary bytes as text that PostgreSQL, JSON and a terminal all take: colour sequences go,
 * a carriage return ends its line, and other control characters and bad bytes become U+FFFD.
 * Newlines and tabs stay.
 */
void utf8_add_printable(Buf *out, const char *bytes, size_t length);

/* The same on one line of at most `limit` bytes, with an ellipsis where it was cut. */
void utf8_add_line(Buf *out, const char *text, size_t limit);
