/*
 * The tokens of JSON (RFC 8259). Jansson would hold a whole document, allocate for every value and
 * round numbers to doubles; this checks the text where it lies and copies only what is wanted.
 */
#pragma once

#include "jobs/kit/records.h"

/* The text must be followed by a NUL. */
typedef struct {
    const char *at;
    int64_t line;
    bool one_line;        /* a line end is the end of the text, not white space */
    const char *expected; /* after a failure: what should have been at `at` */
    bool too_deep;        /* or else that this was the cause */
    const char *flaw;     /* valid JSON that PostgreSQL would refuse */
} Scanner;

/* Returns false. */
bool scan_fail(Scanner *scanner, const char *expected);

/* Passes white space and returns the byte after it. */
char scan_peek(Scanner *scanner);

/* Passes white space, and then `c` if it comes next. */
bool scan_take(Scanner *scanner, char c);

/* Reads a string into `to`, terminated, and sets `*length`. `to` may be NULL. */
bool scan_string(Scanner *scanner, char *to, size_t *length);

/* After "{" or a value, reads the next key and its colon; or "}", with SIZE_MAX in `*length`. */
bool scan_key(Scanner *scanner, bool is_first, char *to, size_t *length);

/* Checks and passes a value that is inside `depth` others. */
bool scan_value(Scanner *scanner, int depth);
