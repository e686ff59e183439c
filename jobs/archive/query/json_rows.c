#include "jobs/archive/query/json_rows.h"

#include <string.h>

/* Numbers keep all their digits, which a JSON library's doubles would not. */
static void write_value(FILE *out, const FieldType *type, const char *text)
{
    if (!text || type->read_as == RECORD_AS_BOOL || type->is_json ||
        (field_type_is_number(type) && !strpbrk(text, "NI"))) {
        fputs(text ? text : "null", out);
        return;
    }
    json_t *string = json_string_nocheck(text);
    json_dumpf(string, out, JSON_ENCODE_ANY);
    json_decref(string);
}

void json_rows_write_members(FILE *out, const ShardQuery *query, const QueryCell *cells,
                             size_t first, size_t end)
{
    /* Names need no escaping: the declaration allows only letters, digits and underscores. */
    for (size_t i = first; i < end; i++) {
        fprintf(out, "%s\"%s\":", i > first ? "," : "", query->columns.items[i].name);
        write_value(out, query->columns.items[i].type, cells[i].text);
    }
    size_t unknown = 0;
    for (size_t i = first; i < end; i++)
        if (!cells[i].known)
            fprintf(out, "%s\"%s\"", unknown++ ? "," : ",\"unknown\":[",
                    query->columns.items[i].name);
    if (unknown)
        fputc(']', out);
}

bool json_rows_write_page_item(const QueryCell *cells, void *context, Error *err)
{
    PageWriter *writer = context;
    FILE *out = writer->out;
    const PageColumns *at = &writer->columns;
    const bool known = cells[at->size].known;
    const bool has_item = cells[at->offset].text != NULL;
    const int64_t offset = has_item ? strtoll(cells[at->offset].text, NULL, 10) : 0;
    if (!offset) {
        fprintf(out, "%s{", writer->pages++ ? writer->between : writer->before_first);
        json_rows_write_members(out, writer->query, cells, 0, at->offset);
        fputs(known ? ",\"items\":[" : ",\"items\":null", out);
    }
    if (has_item) {
        fputs(offset ? ",{" : "{", out);
        json_rows_write_members(out, writer->query, cells, at->item, writer->query->columns.count);
        fputc('}', out);
    }
    if (!has_item || offset + 1 == strtoll(cells[at->size].text, NULL, 10))
        fprintf(out, "%s}%s", known ? "]" : "", writer->after_each);
    return !ferror(out) || error_from_errno(err, "cannot write the output");
}
