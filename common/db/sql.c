#include "common/db/sql.h"

#include <stdio.h>
#include <string.h>

static void add_quoted(Buf *out, const char *text, size_t length, char quote)
{
    buf_add_char(out, quote);
    for (size_t i = 0; i < length; i++) {
        if (text[i] == quote || (quote == '\'' && text[i] == '\\'))
            buf_add_char(out, text[i]);
        buf_add_char(out, text[i]);
    }
    buf_add_char(out, quote);
}

const char *sql_quote_name(Arena *arena, const char *name)
{
    Buf out = {0};
    add_quoted(&out, name, strlen(name), '"');
    return arena_adopt(arena, buf_take(&out));
}

/* Returns the length of the well-formed quoted identifier that `text` starts with, or 0. */
static size_t quoted_length(const char *text)
{
    size_t at = 0;
    while (text[at] == '"') {
        const char *close = strchr(text + at + 1, '"');
        if (!close)
            return 0;
        at = (size_t)(close - text) + 1;
    }
    return text[at] == '.' || !text[at] ? at : 0;
}

const char *sql_quote_table(Arena *arena, const char *name)
{
    Buf out = {0};
    for (;; name++) {
        size_t length = quoted_length(name);
        if (length) {
            buf_add_bytes(&out, name, length);
        } else {
            length = strcspn(name, ".");
            add_quoted(&out, name, length, '"');
        }
        name += length;
        if (!*name)
            return arena_adopt(arena, buf_take(&out));
        buf_add_char(&out, '.');
    }
}

static bool is_table_name(const char *name)
{
    for (int parts = 1; parts <= 3; parts++, name++) {
        const size_t quoted = quoted_length(name);
        const size_t length = quoted ? quoted : strcspn(name, ".");
        if (!length || quoted == strlen("\"\""))
            return false;
        name += length;
        if (!*name)
            return true;
    }
    return false;
}

bool sql_check_table_name(const char *name, Error *err)
{
    if (is_table_name(name))
        return true;
    error_set(err, ERROR_USAGE, "\"%s\" is not the name of a table", name);
    return error_hint(err, "write TABLE or SCHEMA.TABLE");
}

const char *sql_quote_text(Arena *arena, const char *text)
{
    if (!text)
        return "NULL";
    /* The E form means the same whatever standard_conforming_strings says. */
    Buf out = {0};
    buf_add(&out, strchr(text, '\\') ? " E" : "");
    add_quoted(&out, text, strlen(text), '\'');
    return arena_adopt(arena, buf_take(&out));
}

static const char *find_piece(const SqlPiece *pieces, const char *name, size_t length)
{
    for (; pieces && pieces->name; pieces++)
        if (strlen(pieces->name) == length && memcmp(pieces->name, name, length) == 0)
            return pieces->sql;
    fprintf(stderr, "bug: no SQL for ${%.*s}\n", (int)length, name);
    abort();
}

const char *sql_expand(Arena *arena, const char *template, const SqlPiece *pieces)
{
    Buf out = {0};
    for (const char *open = strstr(template, "${"); open; open = strstr(template, "${")) {
        const size_t length = strcspn(open + 2, "}");
        buf_add_bytes(&out, template, (size_t)(open - template));
        buf_add(&out, find_piece(pieces, open + 2, length));
        template = open + 2 + length + (open[2 + length] == '}');
    }
    buf_add(&out, template);
    return arena_adopt(arena, buf_take(&out));
}

void sql_array_add(Buf *array, const char *element)
{
    if (array->length)
        array->data[array->length - 1] = ',';
    else
        buf_add_char(array, '{');
    if (!element) {
        buf_add(array, "NULL}");
        return;
    }
    buf_add_char(array, '"');
    for (;;) {
        const size_t plain = strcspn(element, "\"\\");
        buf_add_bytes(array, element, plain);
        element += plain;
        if (!*element)
            break;
        buf_add_char(array, '\\');
        buf_add_char(array, *element++);
    }
    buf_add(array, "\"}");
}

const char *sql_array_text(const Buf *array)
{
    return array->length ? array->data : "{}";
}
