/* Sends rows to the server with COPY FROM STDIN. */
#include "jobs/kit/copy/statement.h"

#include "common/db/protocol.h"

#include <endian.h>
#include <math.h>
#include <string.h>

enum {
    SEND_AT = 64 * 1024,
};

bool copy_in_start(CopyIn *in, Db *db, const char *sql, Error *err)
{
    *in = (CopyIn){0};
    if (!copy_statement_start(db, sql, PGRES_COPY_IN, &in->binary, &in->columns, err))
        return false;
    in->db = db;
    return true;
}

/* Returns room for a field of `length` bytes. The caller fills it, and then calls end_field(). */
static char *begin_field(CopyIn *in, size_t length)
{
    Buf *pending = &in->pending;
    const size_t needed = pending->length + sizeof binary_header + 8 + length;
    if (needed > pending->capacity)
        pending->data = mem_reserve(pending->data, &pending->capacity, needed, 1);

    char *to = pending->data + pending->length;
    if (in->binary && !in->row_started) {
        if (!in->has_header)
            to = mempcpy(to, binary_header, sizeof binary_header);
        in->has_header = true;
        const uint16_t count = htobe16((uint16_t)in->columns);
        to = mempcpy(to, &count, sizeof count);
    } else if (!in->binary && in->row_started) {
        *to++ = '\t';
    }
    in->row_started = true;
    return to;
}

static void end_field(CopyIn *in, char *end)
{
    *end = '\0';
    in->pending.length = (size_t)(end - in->pending.data);
}

/* Adds a field that needs no escapes. */
static void add_plain(CopyIn *in, const void *bytes, size_t length)
{
    char *to = begin_field(in, length);
    const uint32_t size = htobe32((uint32_t)length);
    if (in->binary)
        to = mempcpy(to, &size, sizeof size);
    end_field(in, mempcpy(to, bytes, length));
}

static void add_integer(CopyIn *in, int64_t value, size_t size)
{
    if (in->binary) {
        const uint64_t bits = htobe64((uint64_t)value);
        add_plain(in, (const char *)&bits + sizeof bits - size, size);
        return;
    }
    /* This is several times faster than snprintf(). */
    char digits[20];
    size_t at = sizeof digits;
    uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value;
    do
        digits[--at] = (char)('0' + rest % 10);
    while (rest /= 10);
    if (value < 0)
        digits[--at] = '-';
    add_plain(in, digits + at, sizeof digits - at);
}

void copy_add_null(CopyIn *in)
{
    char *to = begin_field(in, 0);
    end_field(in, stpcpy(to, in->binary ? "\xff\xff\xff\xff" : "\\N"));
}

void copy_add_text(CopyIn *in, const char *text)
{
    if (text)
        copy_add_text_bytes(in, text, strlen(text));
    else
        copy_add_null(in);
}

void copy_add_text_bytes(CopyIn *in, const char *text, size_t length)
{
    static const char escapes[256] = {['\\'] = '\\', ['\t'] = 't', ['\n'] = 'n', ['\r'] = 'r'};
    if (in->binary) {
        add_plain(in, text, length);
        return;
    }
    char *to = begin_field(in, 2 * length);
    for (size_t i = 0; i < length; i++) {
        const char escape = escapes[(unsigned char)text[i]];
        if (escape) {
            *to++ = '\\';
            *to++ = escape;
        } else {
            *to++ = text[i];
        }
    }
    end_field(in, to);
}

void copy_add_int16(CopyIn *in, int16_t value)
{
    add_integer(in, value, sizeof value);
}

void copy_add_int32(CopyIn *in, int32_t value)
{
    add_integer(in, value, sizeof value);
}

void copy_add_int64(CopyIn *in, int64_t value)
{
    add_integer(in, value, sizeof value);
}

void copy_add_double(CopyIn *in, double value)
{
    int64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    if (in->binary)
        add_integer(in, bits, sizeof bits);
    else
        copy_add_text(in, isnan(value) ? "NaN" : text_number(value).text);
}

void copy_add_bool(CopyIn *in, bool value)
{
    if (in->binary)
        add_integer(in, value, 1);
    else
        add_plain(in, value ? "t" : "f", 1);
}

void copy_add_time(CopyIn *in, Timestamp time)
{
    if (time == TIMESTAMP_NONE)
        copy_add_null(in);
    else if (time == TIMESTAMP_NEVER && in->binary)
        add_integer(in, INT64_MAX, sizeof time);
    else if (time == TIMESTAMP_NONE + 1 && in->binary)
        add_integer(in, INT64_MIN, sizeof time);
    else if (time == TIMESTAMP_NEVER || time == TIMESTAMP_NONE + 1)
        copy_add_text(in, time > 0 ? "infinity" : "-infinity");
    else if (in->binary)
        add_integer(in, time - SERVER_EPOCH, sizeof time);
    else
        copy_add_text(in, timestamp_format(time).text);
}

static bool send_pending(CopyIn *in, Error *err)
{
    const Buf *pending = &in->pending;
    const bool ok =
        db_ready(in->db, err) &&
        db_sent(in->db, PQputCopyData(db_handle(in->db), pending->data, (int)pending->length), err);
    buf_clear(&in->pending);
    return ok;
}

bool copy_end_row(CopyIn *in, Error *err)
{
    in->row_started = false;
    if (!in->binary)
        buf_add_char(&in->pending, '\n');
    return in->pending.length < SEND_AT || send_pending(in, err);
}

bool copy_add_raw(CopyIn *in, const char *bytes, size_t length, Error *err)
{
    buf_add_bytes(&in->pending, bytes, length);
    in->has_header = in->is_relayed = true;
    return in->pending.length < SEND_AT || send_pending(in, err);
}

static bool end_copy_in(CopyIn *in, const char *failure, int64_t *rows, Error *err)
{
    Db *db = in->db;
    const bool with_context = !in->bare_errors;
    buf_free(&in->pending);
    *in = (CopyIn){0};
    return db_sent(db, PQputCopyEnd(db_handle(db), failure), err) &&
           copy_statement_finish(db, with_context, rows, err);
}

bool copy_in_finish(CopyIn *in, int64_t *rows, Error *err)
{
    if (in->binary && !in->has_header)
        buf_add_bytes(&in->pending, binary_header, sizeof binary_header);
    if (in->binary && !in->is_relayed)
        buf_add_bytes(&in->pending, binary_trailer, sizeof binary_trailer);
    if (send_pending(in, err))
        return end_copy_in(in, NULL, rows, err);
    copy_in_abort(in);
    return false;
}

void copy_in_abort(CopyIn *in)
{
    Error expected;
    if (in->db)
        end_copy_in(in, "the client gave up", NULL, &expected);
}
