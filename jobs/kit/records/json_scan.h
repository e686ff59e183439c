/*
 * Reads the tokens of JSON (RFC 8259) where they lie, and copies only what is wanted. Jansson would
 * hold a whole document in memory, allocate for every value and round numbers to doubles. A
 * function that returns false has found a syntax error, which the scanner then describes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    JSON_SCAN_MAX_DEPTH = 64,
};

/* The text must be followed by a NUL. */
typedef struct {
    const char *at;
    int64_t line;
    bool one_line;        /* a line end is the end of the text, not white space */
    const char *expected; /* After a failure, this says what should have been at `at`. */
    bool too_deep;        /* The failure was too much nesting, and `expected` is not set. */
    const char *flaw;     /* Set for valid JSON that PostgreSQL would refuse. */
} JsonScanner;

/* Records what was expected at this place, and returns false. */
bool json_scan_fail(JsonScanner *scanner, const char *expected);

/* Passes white space and returns the byte after it. */
char json_scan_peek(JsonScanner *scanner);

/* Passes white space, and then `c` if it comes next. */
bool json_scan_take(JsonScanner *scanner, char c);

/* Reads a string into `to`, terminated, and sets `*length`. `to` may be NULL. */
bool json_scan_string(JsonScanner *scanner, char *to, size_t *length);

/* Reads the next key of an object and its colon. At the closing brace, `*length` is SIZE_MAX. */
bool json_scan_key(JsonScanner *scanner, bool is_first, char *to, size_t *length);

/* Checks and passes a value that is inside `depth` others. */
bool json_scan_value(JsonScanner *scanner, int depth);
