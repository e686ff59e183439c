/*
 * Converts node ids between what users write and what PostgreSQL prints. Whatever the column's
 * type, the program holds an id in the second form, so that equal ids are equal strings.
 */
#pragma once

#include "common/base/buf.h"
#include "common/base/error.h"

typedef enum {
    ID_BYTEA,
    ID_UUID,
    ID_INTEGER,
    ID_TEXT,
} IdKind;

/* Replaces the contents of `out` with the id that `text` means. A malformed id is ERROR_USAGE. */
bool node_id_parse(IdKind kind, const char *text, Buf *out, Error *err);

/* Returns the id as users write it. The result points into `id`. */
const char *node_id_shown(IdKind kind, const char *id);
