/*
 * The tokens of JSON (RFC 8259). Jansson would hold a whole document, allocate for every value and
 * round numbers to doubles; this checks the text where it lies and copies only what is wanted.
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
    const char *expected; /* after a failure: what should have been at `at` */
    bool too_deep;        /* or else that this was the cause */
    const char *flaw;     /* valid JSON that PostgreSQL would refuse */
} JsonScanner;

/* Returns false. */
bool json_scan_fail(JsonScanner *scanner, const char *expected);

/* Passes white space and returns the byte after it. */
char json_scan_peek(JsonScanner *scanner);

/* Passes white space, and then `c` if it comes next. */
bool json_scan_take(JsonScanner *scanner, char c);

/* Reads a string into `to`, terminated, and sets `*length`. `to` may be NULL. */
bool json_scan_string(JsonScanner *scanner, char *to, size_t *length);

/* After "{" or a value, reads the next key and its colon; or "}", with SIZE_MAX in `*length`. */
bool json_scan_key(JsonScanner *scanner, bool is_first, char *to, size_t *length);

/* Checks and passes a value that is inside `depth` others. */
bool json_scan_value(JsonScanner *scanner, int depth);
