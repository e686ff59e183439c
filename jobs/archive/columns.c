#include "jobs/archive/columns.h"

#include "common/db/sql.h"

#include <strings.h>

/* jsonb prints 1.50 as it was written. This drops such zeros everywhere but inside strings. */
#define CANONICAL_JSON                                                                             \
    "regexp_replace(${name}::text, "                                                               \
    "'(\"(?:[^\"\\\\]|\\\\.)*\")|(\\.[0-9]*[1-9])0+(?![0-9])|\\.0+(?![0-9])', '\\1\\2', "          \
    "'g')::jsonb"

static const FieldType types[] = {
    {"smallint", {"int2"}, RECORD_AS_INTEGER},
    {"integer", {"int", "int4"}, RECORD_AS_INTEGER},
    {"bigint", {"int8"}, RECORD_AS_INTEGER},
    {"numeric", {"decimal"}, RECORD_AS_DECIMAL, .canonical = "trim_scale(${name})"},
    /* Adding zero turns -0 into 0. */
    {"real", {"float4"}, RECORD_AS_DECIMAL, true, "(${name} + 0::real)"},
    {"double precision", {"float8", "float"}, RECORD_AS_DECIMAL, true, "(${name} + 0)"},
    /* btree_gist has known booleans only since PostgreSQL 15. */
    {"boolean", {"bool"}, RECORD_AS_BOOL, .index_cast = "::integer"},
    {"text", {"varchar"}, RECORD_AS_TEXT},
    {"date", {0}, RECORD_AS_DATE},
    {"timestamp without time zone", {"timestamp"}, RECORD_AS_LOCAL_TIME},
    {"timestamp with time zone", {"timestamptz"}, RECORD_AS_INSTANT},
    {"uuid", {0}, RECORD_AS_OTHER},
    {"bytea", {0}, RECORD_AS_OTHER},
    {"jsonb", {0}, RECORD_AS_TEXT, true, CANONICAL_JSON, .is_json = true},
};

const FieldType *field_type_find(const char *name)
{
    for (const FieldType *type = types; name && type < types + ARRAY_LEN(types); type++) {
        if (strcasecmp(type->name, name) == 0)
            return type;
        for (const char *const *alias = type->aliases; *alias; alias++)
            if (strcasecmp(*alias, name) == 0)
                return type;
    }
    return NULL;
}

const char *field_type_names(Arena *arena)
{
    Buf names = {0};
    for (const FieldType *type = types; type < types + ARRAY_LEN(types); type++) {
        buf_separate(&names, ", ");
        buf_add(&names, text_ends_with(type->name, "zone") ? type->aliases[0] : type->name);
    }
    return arena_adopt(arena, buf_take(&names));
}

bool field_type_is_number(const FieldType *type)
{
    return type->read_as == RECORD_AS_INTEGER || type->read_as == RECORD_AS_DECIMAL;
}

const TypedColumn *columns_find(Columns columns, const char *name)
{
    for (size_t i = 0; i < columns.count; i++)
        if (text_equal(columns.items[i].name, name))
            return &columns.items[i];
    return NULL;
}

Columns columns_union(Arena *arena, Columns left, Columns right)
{
    TypedColumn *items = arena_alloc(arena, left.count + right.count, sizeof *items);
    size_t count = 0;
    for (size_t i = 0; i < left.count; i++)
        items[count++] = left.items[i];
    for (size_t i = 0; i < right.count; i++)
        if (!columns_find(left, right.items[i].name))
            items[count++] = right.items[i];
    return (Columns){items, count};
}

Columns columns_append(Arena *arena, Columns columns, TypedColumn column)
{
    return columns_union(arena, columns, (Columns){&column, 1});
}

bool columns_include(Columns all, Columns some)
{
    for (size_t i = 0; i < some.count; i++)
        if (!columns_find(all, some.items[i].name))
            return false;
    return true;
}

bool columns_same_set(Columns left, Columns right)
{
    return left.count == right.count && columns_include(left, right);
}

const char *columns_names(Arena *arena, Columns columns)
{
    Buf names = {0};
    for (size_t i = 0; i < columns.count; i++) {
        buf_separate(&names, ", ");
        buf_add(&names, columns.items[i].name);
    }
    return arena_adopt(arena, buf_take(&names));
}

const char *columns_sql(Arena *arena, Columns columns, const char *pattern, const char *separator)
{
    Buf sql = {0};
    for (size_t i = 0; i < columns.count; i++) {
        const FieldType *type = columns.items[i].type;
        const char *name = sql_quote_name(arena, columns.items[i].name);
        const SqlPiece own[] = {{"name", name}, {0}};
        const SqlPiece pieces[] = {
            own[0],
            {"label", sql_quote_text(arena, columns.items[i].name)},
            {"type", type->name},
            {"canonical", type->canonical ? sql_expand(arena, type->canonical, own) : name},
            {"index_cast", type->index_cast ? type->index_cast : ""},
            {0},
        };
        buf_separate(&sql, separator);
        buf_add(&sql, sql_expand(arena, pattern, pieces));
    }
    return arena_adopt(arena, buf_take(&sql));
}

const char *columns_match(Arena *arena, Columns columns, const char *left, const char *right)
{
    const char *pattern =
        arena_printf(arena, " AND %s.${name}${index_cast} = %s.${name}${index_cast}", left, right);
    return columns_sql(arena, columns, pattern, "");
}
