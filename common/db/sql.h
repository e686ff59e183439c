/* Putting names and values into SQL, so that they stay names and values. */
#pragma once

#include "common/base/arena.h"
#include "common/base/buf.h"
#include "common/base/error.h"

#include <stdbool.h>

/* `name` as a quoted identifier. Case counts. */
const char *sql_quote_name(Arena *arena, const char *name);

/*
 * A table as users give it in settings: `table` or `schema.table`, each part taken as written.
 * A part that holds a dot is put in double quotes, as in SQL.
 */
const char *sql_quote_table(Arena *arena, const char *name);

/* ERROR_USAGE if a part is empty, or there are more than database, schema and table. */
bool sql_check_table_name(const char *name, Error *err);

/* `text` as a literal, or NULL for NULL. Only for statements that take no parameters, like DDL. */
const char *sql_quote_text(Arena *arena, const char *text);

typedef struct {
    const char *name; /* NULL ends a list */
    const char *sql;  /* already quoted */
} SqlPiece;

/*
 * Replaces each ${name} in `template` with its piece. What is put in is not searched again.
 * Templates are ours, so an unknown name aborts.
 */
const char *sql_expand(Arena *arena, const char *template, const SqlPiece *pieces);

/* Adds an element, or NULL, to an array value being built for binding; `array` starts empty. */
void sql_array_add(Buf *array, const char *element);

/* The array as it stands, such as {"a","b"}; valid until it is changed. */
const char *sql_array_text(const Buf *array);
