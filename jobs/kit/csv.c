#include "jobs/kit/csv.h"

#include "common/text/text.h"

#include <string.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

bool csv_needs_guard(const char *text)
{
    const char *start = text + strspn(text, "' ");
    if (!*start || !strchr("=+-@\t\r\n", *start))
        return false;
    double number = 0;
    return *start != '-' || !text_parse_number(start, &number);
}

/* Other programs may split a line at any usual separator, and records.h trims unquoted cells. */
static bool needs_quotes(const char *text)
{
    return !*text || *text == ' ' || text_starts_with(text, BYTE_ORDER_MARK) ||
           text_ends_with(text, " ") || strpbrk(text, ",;|\t\"\r\n");
}

void csv_add(CsvWriter *writer, const char *text)
{
    Buf *row = &writer->row;
    if (writer->cells++)
        buf_add_char(row, ',');
    if (!text)
        return;
    const bool guarded = csv_needs_guard(text);
    if (!guarded && !needs_quotes(text)) {
        buf_add(row, text);
        return;
    }
    buf_add(row, guarded ? "\"'" : "\"");
    for (const char *quote = NULL; (quote = strchr(text, '"')); text = quote + 1) {
        buf_add_bytes(row, text, (size_t)(quote - text));
        buf_add(row, "\"\"");
    }
    buf_add(row, text);
    buf_add_char(row, '"');
}

bool csv_end_row(CsvWriter *writer, Error *err)
{
    Buf *row = &writer->row;
    buf_add_char(row, '\n');
    const bool ok = fwrite(row->data, 1, row->length, writer->file) == row->length;
    buf_clear(row);
    writer->cells = 0;
    return ok || error_from_errno(err, "cannot write the output");
}

void csv_free(CsvWriter *writer)
{
    buf_free(&writer->row);
}
