#include "scheduler/store/report.h"

/* From pg_type, where they never change. */
enum {
    TYPE_BOOL = 16,
    TYPE_BIGINT = 20,
    TYPE_INTEGER = 23,
    TYPE_TIMESTAMPTZ = 1184,
};

/* Without a "<" there is neither an end tag nor a comment. */
static void add_string(Buf *html, const char *text)
{
    buf_add_char(html, '"');
    for (const char *at = text; *at; at++) {
        const char *start = at;
        while ((unsigned char)*at >= ' ' && *at != '"' && *at != '\\' && *at != '<')
            at++;
        buf_add_bytes(html, start, (size_t)(at - start));
        if (!*at)
            break;
        if (*at == '\n')
            buf_add(html, "\\n");
        else if (*at == '"' || *at == '\\')
            buf_printf(html, "\\%c", *at);
        else
            buf_printf(html, "\\u%04x", (unsigned)*at);
    }
    buf_add_char(html, '"');
}

void block_open(Buf *html, const char *kind, json_t *members)
{
    char *text = json_dumps(members, JSON_COMPACT | JSON_EMBED);
    if (!text)
        abort();
    buf_printf(html, "<script type=\"application/json\" class=\"%s\">{", kind);
    for (const char *at = text; *at; at++) {
        if (*at == '<')
            buf_add(html, "\\u003c");
        else
            buf_add_char(html, *at);
    }
    free(text);
    json_decref(members);
}

static void add_cell(Buf *html, const PGresult *rows, int row, int column)
{
    const char *text = db_text(rows, row, column);
    const Oid type = PQftype(rows, column);
    if (!text)
        buf_add(html, "null");
    else if (type == TYPE_BIGINT || type == TYPE_INTEGER)
        buf_add(html, text);
    else if (type == TYPE_BOOL)
        buf_add(html, db_bool(rows, row, column) ? "true" : "false");
    else if (type == TYPE_TIMESTAMPTZ)
        buf_add(html, DB_INT(db_time(rows, row, column) / MILLISECOND));
    else
        add_string(html, text);
}

void block_add_rows(Buf *html, const char *key, const PGresult *rows, int count)
{
    buf_printf(html, ",\"%s\":{\"columns\":[", key);
    for (int column = 0; column < PQnfields(rows); column++)
        buf_printf(html, "%s\"%s\"", column ? "," : "", PQfname(rows, column));
    buf_add(html, "],\"rows\":[");
    for (int row = 0; row < count; row++) {
        int width = PQnfields(rows);
        while (width && !db_text(rows, row, width - 1))
            width--;
        buf_add(html, row ? ",\n[" : "\n[");
        for (int column = 0; column < width; column++) {
            if (column)
                buf_add_char(html, ',');
            add_cell(html, rows, row, column);
        }
        buf_add_char(html, ']');
    }
    buf_add(html, "]}");
}

void block_close(Buf *html)
{
    buf_add(html, "}</script>\n");
}
