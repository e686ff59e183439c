/* The types that a field may have, and lists of typed columns. */
#pragma once

#include "common/base/arena.h"
#include "jobs/kit/records.h"

typedef struct {
    const char *name; /* as format_type() prints it */
    const char *aliases[3];
    RecordType read_as; /* PostgreSQL has the last word on every value */
    bool data_only;     /* may be in no key */
    /* An expression of ${name} that prints equal values alike; NULL if they already do. */
    const char *canonical;
    const char *index_cast; /* what makes it fit for GiST, or NULL */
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

/* NULL for a type that fields cannot have. */
const FieldType *field_type_find(const char *name);
const char *field_type_names(Arena *arena);
bool field_type_is_number(const FieldType *type);

/* The column of that name, or NULL. */
const TypedColumn *columns_find(Columns columns, const char *name);

/* These return new lists, in `arena`. The union is `left`, then what only `right` has. */
Columns columns_append(Arena *arena, Columns columns, TypedColumn column);
Columns columns_union(Arena *arena, Columns left, Columns right);

/* These go by names alone, in any order. */
bool columns_include(Columns all, Columns some);
bool columns_same_set(Columns left, Columns right);

/* "a, b", for messages. */
const char *columns_names(Arena *arena, Columns columns);

/*
 * `pattern` once for each column, with `separator` between. It may use ${name} (quoted), ${label}
 * (the name as a literal), ${type}, ${canonical} and ${index_cast}.
 */
const char *columns_sql(Arena *arena, Columns columns, const char *pattern, const char *separator);

/* " AND left.a = right.a AND ...", in the form that the exclusion constraints can serve. */
const char *columns_match(Arena *arena, Columns columns, const char *left, const char *right);
