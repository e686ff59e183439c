/*
 * Node ids. Whatever their column's type, the program holds them as the text that PostgreSQL
 * prints, so that equal ids are equal strings.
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

/* Replaces `out` with the id that a user means by `text`. ERROR_USAGE. */
bool node_id_parse(IdKind kind, const char *text, Buf *out, Error *err);

/* The id as users write it; points into `id`. */
const char *node_id_shown(IdKind kind, const char *id);
