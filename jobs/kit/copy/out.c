/* Receives rows from the server with COPY TO STDOUT. */
#include "jobs/kit/copy/statement.h"

#include "common/db/protocol.h"

#include <endian.h>
#include <math.h>
#include <string.h>

bool copy_out_start(CopyOut *out, Db *db, const char *sql, Error *err)
{
    *out = (CopyOut){0};
    if (!copy_statement_start(db, sql, PGRES_COPY_OUT, &out->binary, &out->columns, err))
        return false;
    out->db = db;
    out->fields = mem_alloc((size_t)out->columns, sizeof *out->fields);
    return true;
}

/* Reads the next message into `out->raw`, or sets that to NULL at the end. Each holds one row. */
static bool receive(CopyOut *out, Error *err)
{
    PQfreemem(out->raw);
    out->raw = NULL;
    while (out->db) {
        Db *db = out->db;
        const int length = PQgetCopyData(db_handle(db), &out->raw, true);
        if (length > 0) {
            out->raw_length = (size_t)length;
            return true;
        }
        if (length == 0 && db_wait(db, err))
            continue;
        out->db = NULL;
        return length < 0 && copy_statement_finish(db, true, NULL, err);
    }
    return true;
}

/* Returns where the row in a binary message starts, or NULL if the message is the trailer. */
static const char *find_binary_row(const CopyOut *out)
{
    const char *row = out->raw + (out->rows ? 0 : sizeof binary_header);
    return memcmp(row, binary_trailer, sizeof binary_trailer) == 0 ? NULL : row;
}

bool copy_out_next_raw(CopyOut *out, bool *more, Error *err)
{
    *more = false;
    if (!receive(out, err))
        return false;
    *more = out->raw != NULL;
    out->rows += *more && (!out->binary || find_binary_row(out));
    return true;
}

static void split_binary(CopyOut *out, const char *at)
{
    at += sizeof(int16_t);
    for (int i = 0; i < out->columns; i++) {
        uint32_t length = 0;
        memcpy(&length, at, sizeof length);
        at += sizeof length;
        out->fields[i] = length == UINT32_MAX ? (CopyField){0} : (CopyField){at, be32toh(length)};
        at += out->fields[i].length;
    }
}

static void split_text(CopyOut *out)
{
    const char *end = out->raw + out->raw_length - 1; /* the newline */
    char *at = out->raw;
    for (int i = 0; i < out->columns && at <= end; i++)
        at += copy_unescape(at, end, at, &out->fields[i]) - at + 1;
}

bool copy_out_next(CopyOut *out, bool *more, Error *err)
{
    *more = false;
    if (!receive(out, err))
        return false;
    if (!out->raw)
        return true;
    const char *row = out->binary ? find_binary_row(out) : out->raw;
    if (!row)
        return receive(out, err);
    if (out->binary)
        split_binary(out, row);
    else
        split_text(out);
    out->rows++;
    *more = true;
    return true;
}

bool copy_is_null(const CopyOut *out, int column)
{
    return !out->fields[column].data;
}

int64_t copy_int(const CopyOut *out, int column)
{
    const CopyField *field = &out->fields[column];
    if (!field->length)
        return 0;
    if (!out->binary)
        return strtoll(field->data, NULL, 10);
    uint64_t bits = (unsigned char)field->data[0] & 0x80 ? UINT64_MAX : 0;
    for (size_t i = 0; i < field->length; i++)
        bits = bits << 8 | (unsigned char)field->data[i];
    return (int64_t)bits;
}

double copy_double(const CopyOut *out, int column)
{
    const CopyField *field = &out->fields[column];
    if (!field->data)
        return (double)NAN;
    if (!out->binary)
        return strtod(field->data, NULL);
    const union {
        int64_t bits;
        double value;
    } wide = {copy_int(out, column)};
    const union {
        int32_t bits;
        float value;
    } narrow = {(int32_t)wide.bits};
    return field->length == sizeof(float) ? (double)narrow.value : wide.value;
}

bool copy_bool(const CopyOut *out, int column)
{
    const CopyField *field = &out->fields[column];
    return field->length && field->data[0] == (out->binary ? 1 : 't');
}

Timestamp copy_time(const CopyOut *out, int column)
{
    if (!out->binary || copy_is_null(out, column))
        return db_parse_time(out->fields[column].data);
    const int64_t time = copy_int(out, column);
    if (time == INT64_MIN)
        return TIMESTAMP_NONE + 1;
    return time > INT64_MAX - SERVER_EPOCH ? TIMESTAMP_NEVER : time + SERVER_EPOCH;
}

void copy_out_close(CopyOut *out)
{
    Error expected;
    /* A cancel that finds the server between two statements is ignored, and so does no harm. */
    if (out->db)
        db_cancel(out->db);
    while (out->db)
        receive(out, &expected);
    PQfreemem(out->raw);
    free(out->fields);
    *out = (CopyOut){0};
}
