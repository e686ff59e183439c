#include "jobs/popularity/publish/copied_columns.h"

/* Finds a key like Openverse's `id`, which has no default and which nothing else would fill. */
static const RelationColumn *find_key_to_number(const RelationInfo *source,
                                                const RelationInfo *live)
{
    static const char *const integers[] = {"smallint", "integer", "bigint", NULL};
    for (size_t i = 0; i < live->column_count; i++) {
        const RelationColumn *column = &live->columns[i];
        if (column->is_own_key && !column->default_sql && !column->generated &&
            text_find(integers, column->base_type) >= 0 && !relation_column(source, column->name))
            return column;
    }
    return NULL;
}

bool copied_columns_choose(CopiedColumns *columns, const Media *media, const RelationInfo *live,
                           Error *err)
{
    Arena *arena = &media->job->arena;
    const RelationInfo *source = &media->table;
    *columns =
        (CopiedColumns){.adds_score = live->exists && relation_column(source, SCORE_COLUMN) &&
                                      !relation_column(live, SCORE_COLUMN)};
    Buf list = {0}, shared = {0};
    bool has_common = false;
    for (size_t i = 0; i < source->column_count; i++) {
        const RelationColumn *column = &source->columns[i];
        const RelationColumn *in_live = relation_column(live, column->name);
        const bool is_added =
            !live->exists || (columns->adds_score && text_equal(column->name, SCORE_COLUMN));
        if (in_live)
            sql_array_add(&shared, column->name);
        if (in_live ? in_live->generated : !is_added)
            continue;
        buf_separate(&list, ", ");
        buf_add(&list, column->quoted);
        has_common = has_common || in_live;
    }
    columns->select_list = columns->copy_list = arena_adopt(arena, buf_take(&list));
    columns->shared = arena_strdup(arena, sql_array_text(&shared));
    buf_free(&shared);

    const RelationColumn *key = find_key_to_number(source, live);
    if (key) {
        columns->numbered = key->name;
        columns->select_list =
            arena_printf(arena, "row_number() OVER (), %s", columns->select_list);
        columns->copy_list = arena_printf(arena, "%s, %s", key->quoted, columns->copy_list);
    }
    if (has_common || !live->exists)
        return true;
    error_set(err, ERROR_USAGE, "the target's %s has no column in common with %s", live->sql,
              source->sql);
    return error_hint(err, "name the right table with --to-table");
}
