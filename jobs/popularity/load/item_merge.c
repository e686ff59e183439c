#include "jobs/popularity/load/item_merge.h"

#include "jobs/popularity/load/item_staging.h"

enum {
    MERGE_TRIES = 3
};

#define HASHED_KEY "provider, md5(foreign_identifier)"
#define PLAIN_KEY "provider, foreign_identifier"

/* The incoming row as the file has it. In `excluded`, defaults have filled its gaps. */
#define FROM_STAGED                                                                                \
    " FROM " STAGE_TABLE " AS staged WHERE (staged.provider, staged.foreign_identifier)"           \
    " = (excluded.provider, excluded.foreign_identifier)"

typedef struct {
    Media *media;
    const FieldMap *map;
    const char *key;
    ItemMergeCounts *counts;
} Merge;

typedef struct {
    Buf columns, values, assignments;
    Buf gap_columns, gap_values; /* assigned together, from one search of the staged rows */
    const char *meta_data;
} Upsert;

const char *item_merge_find_key(const Media *media, Error *err)
{
    Arena *arena = &media->job->arena;
    const char *const keys[] = {HASHED_KEY, PLAIN_KEY};
    for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
        const char *sql =
            arena_printf(arena, "EXPLAIN INSERT INTO %s DEFAULT VALUES ON CONFLICT (%s) DO NOTHING",
                         media->table.sql, keys[i]);
        if (db_exec(media->job->db, sql, err))
            return keys[i];
        /* The second is for an identifier that is no text, and has no md5(). */
        if (!error_is_sqlstate(err, "42P10") && !error_is_sqlstate(err, "42883"))
            return NULL;
    }
    error_set(err, ERROR_USAGE, "table %s has no unique index to merge on", media->table.sql);
    const bool is_text = relation_column(&media->table, "foreign_identifier")->category == 'S';
    error_hint(err, "run CREATE UNIQUE INDEX CONCURRENTLY ON %s (%s)", media->table.sql,
               is_text ? HASHED_KEY : PLAIN_KEY);
    return NULL;
}

/* INSERT leaves all of a column to its default or none of it, so the gaps are filled by hand. */
static bool fills_gaps(const MappedColumn *field)
{
    return field->seen && field->has_gaps && field->column->default_sql;
}

/* What a column holds once the stored row, `old`, has met the incoming `row`. */
static const char *merged_sql(const Media *media, const RelationColumn *column, const char *row)
{
    Arena *arena = &media->job->arena;
    const bool is_json = relation_is_json(column);
    const char *cast = is_json ? "::jsonb" : "";
    const SqlPiece pieces[] = {
        {"old", arena_printf(arena, "old.%s%s", column->quoted, cast)},
        {"new", arena_printf(arena, "%s.%s%s", row, column->quoted, cast)},
        {0},
    };
    if (is_json)
        return job_sql_with(media->job, "load/merge_json", pieces);
    if (column->category == 'A')
        return job_sql_with(media->job, "load/merge_array", pieces);
    return sql_expand(arena, "coalesce(${new}, ${old})", pieces);
}

static void add_item(Buf *list, const char *item)
{
    buf_separate(list, ", ");
    buf_add(list, item);
}

/* Unless `on_conflict` is NULL, it replaces the stored value. */
static void add_column(Upsert *upsert, const RelationColumn *column, const char *value,
                       const char *on_conflict)
{
    if (!column || column->generated)
        return;
    add_item(&upsert->columns, column->quoted);
    add_item(&upsert->values, value);
    if (on_conflict)
        buf_printf(&upsert->assignments, "%s = %s, ", column->quoted, on_conflict);
}

static void add_managed_columns(Upsert *upsert, const Media *media)
{
    const RelationInfo *table = &media->table;
    const RelationColumn *identifier = relation_column(table, "identifier");
    if (identifier && !identifier->default_sql && text_equal(identifier->base_type, "uuid"))
        add_column(upsert, identifier, "gen_random_uuid()", NULL);
    add_column(upsert, relation_column(table, "created_on"), "now()", NULL);
    add_column(upsert, relation_column(table, "updated_on"), "now()", "now()");
    add_column(upsert, relation_column(table, "last_synced_with_source"), "now()", "now()");
    add_column(upsert, relation_column(table, "removed_from_source"), "false", "false");
    add_column(upsert, relation_column(table, SCORE_COLUMN),
               media_score_sql(media, NULL, "provider", "meta_data"), NULL);
}

/* meta_data is assigned apart, with the score. */
static void add_field(Upsert *upsert, const Media *media, const MappedColumn *field)
{
    Arena *arena = &media->job->arena;
    const RelationColumn *column = field->column;
    const bool has_gaps = fills_gaps(field);
    add_column(upsert, column,
               has_gaps
                   ? arena_printf(arena, "coalesce(%s, %s)", column->quoted, column->default_sql)
                   : column->quoted,
               NULL);
    const char *merged = merged_sql(media, column, has_gaps ? "staged" : "excluded");
    if (text_equal(column->name, "meta_data")) {
        upsert->meta_data =
            has_gaps ? arena_printf(arena, "(SELECT %s" FROM_STAGED ")", merged) : merged;
    } else if (has_gaps) {
        add_item(&upsert->gap_columns, column->quoted);
        add_item(&upsert->gap_values, merged);
    } else {
        buf_printf(&upsert->assignments, "%s = %s, ", column->quoted, merged);
    }
}

static const char *upsert_sql(const Merge *merge)
{
    const Media *media = merge->media;
    Arena *arena = &media->job->arena;
    Upsert upsert = {.meta_data = "old.meta_data::jsonb"};
    /* A column that the file never fills is left to its default. */
    for (size_t i = 0; i < merge->map->count; i++)
        if (merge->map->columns[i].seen)
            add_field(&upsert, media, &merge->map->columns[i]);
    if (upsert.gap_columns.length)
        buf_printf(&upsert.assignments, "(%s) = (SELECT %s" FROM_STAGED "), ",
                   arena_adopt(arena, buf_take(&upsert.gap_columns)),
                   arena_adopt(arena, buf_take(&upsert.gap_values)));
    add_managed_columns(&upsert, media);
    const SqlPiece pieces[] = {
        {"columns", arena_adopt(arena, buf_take(&upsert.columns))},
        {"values", arena_adopt(arena, buf_take(&upsert.values))},
        {"assignments", arena_adopt(arena, buf_take(&upsert.assignments))},
        {"key", merge->key},
        {"meta_data", upsert.meta_data},
        {"score", media_score_sql(media, NULL, "old.provider", "merged.value")},
        {0},
    };
    return job_sql_with(media->job, "load/merge", pieces);
}

static bool drop_repeats(const Merge *merge, const char *columns, int64_t *dropped, Error *err)
{
    const SqlPiece pieces[] = {{"columns", columns}, {0}};
    return db_run(merge->media->job->db,
                  job_sql_with(merge->media->job, "load/drop_repeats", pieces), DB_NO_ARGS, dropped,
                  err);
}

static bool drop_url_conflicts(const Merge *merge, Error *err)
{
    const Media *media = merge->media;
    int64_t taken = 0, repeated = 0;
    if (relation_column(&media->table, "url") &&
        (!db_run(media->job->db, job_sql(media->job, "load/drop_taken_urls"), DB_NO_ARGS, &taken,
                 err) ||
         !drop_repeats(merge, "url::text COLLATE \"C\"", &repeated, err)))
        return false;
    merge->counts->url_conflicts = taken + repeated;
    return true;
}

static bool count_known(const Merge *merge, Error *err)
{
    const SqlPiece pieces[] = {
        {"hash", text_equal(merge->key, HASHED_KEY) ? "md5" : ""},
        {0},
    };
    PGresult *row =
        db_query(merge->media->job->db, job_sql_with(merge->media->job, "load/count_known", pieces),
                 DB_NO_ARGS, err);
    if (!row)
        return false;
    merge->counts->updated = db_int(row, 0, 1);
    merge->counts->inserted = db_int(row, 0, 0) - merge->counts->updated;
    PQclear(row);
    return true;
}

static bool merge_once(Db *db, void *context, Error *err)
{
    Merge *merge = context;
    Media *media = merge->media;
    ItemMergeCounts *counts = merge->counts;
    if (!drop_repeats(merge, "provider::text COLLATE \"C\", foreign_identifier::text COLLATE \"C\"",
                      &counts->duplicates, err) ||
        !drop_url_conflicts(merge, err) || !count_known(merge, err))
        return false;
    if (media->job->dry_run || counts->inserted + counts->updated == 0)
        return true;

    /*
     * The lock comes before the constants. A refresh that starts later then waits for this
     * transaction, and one that started earlier has stored the constants that we read.
     */
    const char *lock =
        arena_printf(&media->job->arena, "LOCK TABLE %s IN ROW EXCLUSIVE MODE", media->table.sql);
    return db_exec(db, lock, err) && media_find(media, media->job, media->config, err) &&
           media_read_metrics(media, err) && db_exec(db, upsert_sql(merge), err);
}

static bool prepare_stage(Db *db, const FieldMap *map, Error *err)
{
    bool is_searched = false;
    for (size_t i = 0; i < map->count; i++)
        is_searched = is_searched || fills_gaps(&map->columns[i]);
    /* A hash index takes identifiers of any length. */
    return (!is_searched ||
            db_exec(db, "CREATE INDEX ON " STAGE_TABLE " USING hash (foreign_identifier)", err)) &&
           db_exec(db,
                   "SET work_mem = '64MB'; ANALYZE " STAGE_TABLE " (provider, foreign_identifier)",
                   err);
}

bool item_merge_run(Media *media, const FieldMap *map, const char *key, ItemMergeCounts *counts,
                    Error *err)
{
    Db *db = media->job->db;
    Merge merge = {media, map, key, counts};
    if (!prepare_stage(db, map, err))
        return false;
    /* Another writer may take one of our urls after the check; the next try sees its row. */
    for (int try = 1; !db_transaction(db, merge_once, &merge, err); try++)
        if (!error_is_sqlstate(err, "23505") || try == MERGE_TRIES)
            return error_prefix(err, "nothing was loaded into %s", media->table.sql);
    return true;
}
