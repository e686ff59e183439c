/* Results as JSON. */
#pragma once

#include "common/text/text.h"
#include "common/text/timestamp.h"

#include <jansson.h>

/* json_dumps(), with no more digits than the numbers need. The caller frees the text. */
char *tojson_dump(const json_t *value, size_t flags);

/* Prints `value` to stdout as every --json does. */
void tojson_print(const json_t *value);

/* New JSON values: null for NULL, TIMESTAMP_NONE or a number that is not finite. */
json_t *tojson_text(const char *text);
json_t *tojson_time(Timestamp time);
json_t *tojson_number(double number);

/* A new array, with each item as tojson_text() makes it. */
json_t *tojson_texts(TextList texts);
