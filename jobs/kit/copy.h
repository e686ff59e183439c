/*
 * Streams rows to and from PostgreSQL with COPY. The statement picks the format: text, or "(FORMAT
 * binary)", which spares the server its parsing but needs each column's exact type.
 *
 * While a copy is under way, its connection can do nothing else. A stop request ends either
 * direction with ERROR_STOPPED.
 */
#pragma once

#include "common/base/buf.h"
#include "common/db/db.h"

typedef struct {
    Db *db; /* NULL unless the copy is under way */
    bool binary;
    int columns;
    bool row_started;
    bool has_header;
    bool is_relayed;  /* the bytes come from another COPY, header and trailer included */
    bool bare_errors; /* set it after the start to keep the server's row number out of errors */
    Buf pending;
} CopyIn;

/* Runs a COPY ... FROM STDIN. End it with copy_in_finish() or copy_in_abort(). */
bool copy_in_start(CopyIn *in, Db *db, const char *sql, Error *err);

/*
 * Each of these adds the row's next field. In binary format it must match the column's type; in
 * text format the column need only be able to read the value.
 */
void copy_add_null(CopyIn *in);
void copy_add_text(CopyIn *in, const char *text); /* NULL for NULL; binary: text, varchar, json */
void copy_add_text_bytes(CopyIn *in, const char *text, size_t length);
void copy_add_int16(CopyIn *in, int16_t value);
void copy_add_int32(CopyIn *in, int32_t value);
void copy_add_int64(CopyIn *in, int64_t value);
void copy_add_double(CopyIn *in, double value);
void copy_add_bool(CopyIn *in, bool value);
void copy_add_time(CopyIn *in, Timestamp time); /* TIMESTAMP_NONE for NULL */

/* Ends the row. Rows are collected, and sent about 64 KiB at a time. */
bool copy_end_row(CopyIn *in, Error *err);

/* Passes on the `raw` bytes of a CopyOut of the same format, in place of adding fields. */
bool copy_add_raw(CopyIn *in, const char *bytes, size_t length, Error *err);

/*
 * Ends the copy and releases `in`, whatever the outcome. The server's complaints about the data
 * arrive only here. `rows`, unless NULL, gets the number that were copied.
 */
bool copy_in_finish(CopyIn *in, int64_t *rows, Error *err);

/*
 * Makes the statement fail, and with it any open transaction, and releases `in`. Does nothing if
 * `in` is zeroed, failed to start or is finished, so it suits a clean-up label.
 */
void copy_in_abort(CopyIn *in);

typedef struct {
    const char *data; /* NULL for NULL; in text format, unescaped and terminated */
    size_t length;
} CopyField;

typedef struct {
    Db *db; /* NULL unless the copy is under way */
    bool binary;
    int columns;
    int64_t rows;      /* read so far */
    CopyField *fields; /* of the current row */
    char *raw;         /* set by copy_out_next_raw() */
    size_t raw_length;
} CopyOut;

/* Runs a COPY ... TO STDOUT. Call copy_out_close() whatever the outcome. */
bool copy_out_start(CopyOut *out, Db *db, const char *sql, Error *err);

/* Moves to the next row; at the end it sets `*more` to false, and the connection is free again. */
bool copy_out_next(CopyOut *out, bool *more, Error *err);

/* Works as copy_out_next(), but sets `raw` in place of `fields`. Do not mix the two in one copy. */
bool copy_out_next_raw(CopyOut *out, bool *more, Error *err);

/*
 * These read a field of the current row, in either format. NULL reads as 0, NAN, false and
 * TIMESTAMP_NONE.
 */
bool copy_is_null(const CopyOut *out, int column);
int64_t copy_int(const CopyOut *out, int column);   /* smallint, integer or bigint */
double copy_double(const CopyOut *out, int column); /* real or double precision */
bool copy_bool(const CopyOut *out, int column);
Timestamp copy_time(const CopyOut *out, int column);

/* Releases `out`. If rows are still unread it cancels the statement, so roll back afterwards. */
void copy_out_close(CopyOut *out);

/*
 * Unescapes one field of COPY text, from `at` up to the next tab or `end`. The value is written to
 * `to`, which may be `at` itself, and is terminated. Returns the position of that tab, or `end`.
 */
const char *copy_unescape(const char *at, const char *end, char *to, CopyField *field);
