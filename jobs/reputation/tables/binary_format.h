/*
 * Parameters and results in PostgreSQL's binary format. A reputation is mostly doubles, times and
 * bytes, and printing and parsing those would cost both sides more than storing them.
 */
#pragma once

#include "common/base/buf.h"
#include "common/db/db.h"

/* Each is its type's OID. */
typedef enum {
    WIRE_BYTEA = 17,
    WIRE_BIGINT = 20,
    WIRE_DOUBLE = 701,
    WIRE_TIME = 1184,
} WireType;

/* An array to bind. Set `type`, and leave the rest zeroed. */
typedef struct {
    WireType type;
    uint32_t count;
    Buf bytes; /* the caller frees it */
} WireArray;

void wire_add_bytes(WireArray *array, const void *bytes, size_t length);

/* Adds the int64_t, double or Timestamp at `value`, as the array's type says. */
void wire_add(WireArray *array, const void *value);

/* Reads a cell into the int64_t, double or Timestamp at `value`. NULL leaves that alone. */
void wire_read(const PGresult *result, int row, int column, WireType type, void *value);

/* Runs a statement with `text` as $1 and the arrays after it. The result is binary. */
PGresult *wire_query(Db *db, const char *sql, const char *text, WireArray *arrays, size_t count,
                     Error *err);
