/*
 * Sends arrays and reads results in PostgreSQL's binary format. A reputation is mostly doubles,
 * times and bytes, and printing and parsing those as text would cost more than storing them.
 */
#pragma once

#include "common/base/buf.h"
#include "common/db/db.h"

/* Each value is the OID of the type. */
typedef enum {
    BINARY_BYTEA = 17,
    BINARY_BIGINT = 20,
    BINARY_DOUBLE = 701,
    BINARY_TIME = 1184,
} BinaryType;

/* An array to bind. Set `type`, and leave the rest zeroed. */
typedef struct {
    BinaryType type;
    uint32_t count;
    Buf bytes; /* the caller frees it */
} BinaryArray;

void binary_format_add_bytes(BinaryArray *array, const void *bytes, size_t length);

/* Adds the int64_t, double or Timestamp at `value`, as the array's type says. */
void binary_format_add(BinaryArray *array, const void *value);

/* Reads a cell into the int64_t, double or Timestamp at `value`, which stays as it is for NULL. */
void binary_format_read(const PGresult *result, int row, int column, BinaryType type, void *value);

/* Runs a statement with `text` as $1 and the arrays after it. The result is binary. */
PGresult *binary_format_query(Db *db, const char *sql, const char *text, BinaryArray *arrays,
                              size_t count, Error *err);
