#include "common/text/tojson.h"

#include "common/base/mem.h"
#include "common/text/utf8.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* Jansson writes 17 digits, which turns 0.1 into 0.10000000000000001. Returns the end of `real`. */
static const char *add_shortest_real(Buf *out, const char *real)
{
    char *end = NULL;
    json_t *number = json_real(strtod(real, &end));
    char text[32];
    for (size_t digits = 15; digits <= 17; digits++) {
        text[json_dumpb(number, text, sizeof text - 1,
                        JSON_ENCODE_ANY | JSON_REAL_PRECISION(digits))] = '\0';
        if (strtod(text, NULL) == json_real_value(number))
            break;
    }
    buf_add(out, text);
    json_decref(number);
    return end;
}

/* Returns the length of the string or the run of digits that `json` starts with, or else 1. */
static size_t token_length(const char *json)
{
    if (*json != '"')
        return MAX(strspn(json, "0123456789"), 1);
    size_t length = 1;
    while (json[length += strcspn(json + length, "\"\\")] == '\\')
        length += 2;
    return length + 1;
}

char *tojson_dump(const json_t *value, size_t flags)
{
    char *json = json_dumps(value, flags | JSON_ENCODE_ANY);
    if (!json)
        return NULL;
    Buf out = {0};
    const char *copied = json;
    for (const char *at = json; *at;) {
        const size_t length = token_length(at);
        if (isdigit((unsigned char)*at) && (at[length] == '.' || at[length] == 'e')) {
            buf_add_bytes(&out, copied, (size_t)(at - copied));
            copied = at = add_shortest_real(&out, at);
        } else {
            at += length;
        }
    }
    buf_add(&out, copied);
    free(json);
    return buf_take(&out);
}

void tojson_print(const json_t *value)
{
    char *text = tojson_dump(value, JSON_INDENT(2));
    puts(text ? text : "null");
    free(text);
}

json_t *tojson_text(const char *text)
{
    json_t *value = text ? json_string(text) : json_null();
    if (value)
        return value;
    Buf clean = {0};
    utf8_add_printable(&clean, text, strlen(text));
    value = json_string(buf_text(&clean));
    buf_free(&clean);
    return value;
}

json_t *tojson_time(Timestamp time)
{
    return time == TIMESTAMP_NONE ? json_null() : json_string(timestamp_format(time).text);
}

json_t *tojson_number(double number)
{
    return isfinite(number) ? json_real(number) : json_null();
}

json_t *tojson_texts(TextList texts)
{
    json_t *array = json_array();
    for (size_t i = 0; i < texts.count; i++)
        json_array_append_new(array, tojson_text(texts.items[i]));
    return array;
}
