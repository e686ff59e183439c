#include "jobs/reputation/tables/node_id.h"

#include "common/db/db.h"

#include <ctype.h>
#include <string.h>

enum {
    UUID_DIGITS = 32,
    MAX_ID_BYTES = 1024,
};

static bool parse_hex(const char *text, Buf *out)
{
    if (text_starts_with(text, "\\x") || text_starts_with(text, "0x"))
        text += 2;
    buf_add(out, "\\x");
    size_t digits = 0;
    for (; isxdigit((unsigned char)text[digits]); digits++)
        buf_add_char(out, (char)tolower((unsigned char)text[digits]));
    return digits > 0 && digits % 2 == 0 && !text[digits];
}

static bool parse_uuid(const char *text, Buf *out)
{
    size_t digits = 0;
    for (; *text; text++) {
        if (strchr("{-}", *text))
            continue;
        if (!isxdigit((unsigned char)*text))
            return false;
        if (digits == 8 || digits == 12 || digits == 16 || digits == 20)
            buf_add_char(out, '-');
        buf_add_char(out, (char)tolower((unsigned char)*text));
        digits++;
    }
    return digits == UUID_DIGITS;
}

static bool refuse(const char *text, const char *kind, const char *form, Error *err)
{
    error_set(err, ERROR_USAGE, "\"%s\" is not a node id", text);
    return error_hint(err, "node ids are %s here, so write %s", kind, form);
}

bool node_id_parse(IdKind kind, const char *text, Buf *out, Error *err)
{
    buf_clear(out);
    if (strlen(text) > MAX_ID_BYTES)
        return error_set(err, ERROR_USAGE, "a node id has at most %d bytes", MAX_ID_BYTES);

    int64_t number = 0;
    switch (kind) {
    case ID_BYTEA:
        return parse_hex(text, out) || refuse(text, "bytea", "two hex digits for each byte", err);
    case ID_UUID:
        return parse_uuid(text, out) || refuse(text, "uuid", "32 hex digits", err);
    case ID_INTEGER:
        if (!text_parse_integer(text, &number))
            return refuse(text, "integers", "a whole number", err);
        buf_add(out, db_format_int(number).text);
        break;
    case ID_TEXT:
        buf_add(out, text);
        break;
    }
    return true;
}

const char *node_id_shown(IdKind kind, const char *id)
{
    return kind == ID_BYTEA && text_starts_with(id, "\\x") ? id + 2 : id;
}
