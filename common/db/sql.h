/*
 * Quotes names and values for SQL, so that a user's text never becomes code. Prefer binding values
 * with DbArgs (db.h); this module is for what cannot be bound, and for building arrays to bind. It
 * needs no connection.
 */
#pragma once

#include "common/base/arena.h"
#include "common/base/buf.h"
#include "common/base/error.h"

#include <stdbool.h>

/* Returns `name` as a quoted identifier, so its case matters. */
const char *sql_quote_name(Arena *arena, const char *name);

/*
 * Quotes a table's name as users give it in settings: `table` or `schema.table`, with each part
 * taken as written. A user puts a part that holds a dot in double quotes, as in SQL.
 */
const char *sql_quote_table(Arena *arena, const char *name);

/* Fails with ERROR_USAGE if a part is empty, or if there are more than three parts. */
bool sql_check_table_name(const char *name, Error *err);

/* Returns `text` as a literal, or SQL's NULL. Use it only where nothing can be bound, as in DDL. */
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

/* Returns the array so far, such as {"a","b"}. The text is valid until the array changes. */
const char *sql_array_text(const Buf *array);
