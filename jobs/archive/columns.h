/*
 * The types that a field may have, and lists of typed columns. A list also writes itself into SQL,
 * with a pattern that is repeated for each column.
 */
#pragma once

#include "common/base/arena.h"
#include "jobs/kit/records.h"

typedef struct {
    const char *name; /* as format_type() prints it */
    const char *aliases[3];
    RecordType read_as; /* how the reader prepares a value, which PostgreSQL then parses */
    bool data_only;     /* It cannot be part of a key. */
    /* An expression of ${name} that prints equal values alike, or NULL if they already are. */
    const char *canonical;
    const char *index_cast; /* the cast that a GiST index needs, or NULL */
    bool is_json;
} FieldType;

typedef struct {
    const char *name;
    const FieldType *type;
} TypedColumn;

typedef struct {
    const TypedColumn *items;
    size_t count;
} Columns;

/* Finds a type by its name or an alias. Returns NULL for one that fields cannot have. */
const FieldType *field_type_find(const char *name);
const char *field_type_names(Arena *arena);
bool field_type_is_number(const FieldType *type);

/* Returns the column of that name, or NULL. */
const TypedColumn *columns_find(Columns columns, const char *name);

/* These return new lists, in `arena`. The union is `left`, then what only `right` has. */
Columns columns_append(Arena *arena, Columns columns, TypedColumn column);
Columns columns_union(Arena *arena, Columns left, Columns right);

/* These compare names alone, in any order. */
bool columns_include(Columns all, Columns some);
bool columns_same_set(Columns left, Columns right);

/* Returns "a, b", for messages. */
const char *columns_names(Arena *arena, Columns columns);

/*
 * Returns `pattern` once for each column, with `separator` between. The pattern may use ${name}
 * (quoted), ${label} (the name as a literal), ${type}, ${canonical} and ${index_cast}.
 */
const char *columns_sql(Arena *arena, Columns columns, const char *pattern, const char *separator);

/* Returns " AND left.a = right.a AND ...", in a form that the exclusion constraints can serve. */
const char *columns_match(Arena *arena, Columns columns, const char *left, const char *right);
