/*
 * Makes and prints JSON with Jansson, so that every program's --json writes text, times and numbers
 * in the same way. Any C value gives valid JSON, even text that is not UTF-8.
 */
#pragma once

#include "common/text/text.h"
#include "common/text/timestamp.h"

#include <jansson.h>

/* Works like json_dumps(), but writes no needless digits. The caller frees the text. */
char *tojson_dump(const json_t *value, size_t flags);

/* Prints `value` to stdout as every --json does. */
void tojson_print(const json_t *value);

/* These return a new value. NULL, TIMESTAMP_NONE and numbers that are not finite give null. */
json_t *tojson_text(const char *text);
json_t *tojson_time(Timestamp time);
json_t *tojson_number(double number);

/* Returns a new array, with each item as tojson_text() makes it. */
json_t *tojson_texts(TextList texts);
