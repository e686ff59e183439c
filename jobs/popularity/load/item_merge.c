/*
 * The merge first deletes the staged rows that must not be loaded: earlier lines for the same item,
 * and lines whose url belongs to another item. One INSERT ... ON CONFLICT, which is built from the
 * table's columns, then writes the rest.
 *
 * The hard part is a gap, which is a row without a value in a column that other rows of the file
 * fill. There a new item must get the column's default, but a known item must keep what it has. So
 * the INSERT puts in the default, and for such columns the ON CONFLICT branch reads the staged row
 * again, because `excluded` no longer shows the gap.
 */
#include "jobs/popularity/load/item_merge.h"

#include "common/base/log.h"
#include "jobs/popularity/load/item_staging.h"
#include "jobs/popularity/score_functions.h"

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

/* The staged items, joined with the stored ones. */
typedef struct {
    int64_t rows; /* of the join: one for each item, unless an item is stored twice */
    int64_t stored;
    const char *child; /* a child table that holds one of them, or NULL */
} Matches;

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
        /* 42P10 means no such index, and 42883 that the identifier is no text and has no md5(). */
        if (!error_is_sqlstate(err, "42P10") && !error_is_sqlstate(err, "42883")) {
            if (error_is_sqlstate(err, "0A000"))
                error_hint(err, "name a table without rules on INSERT or UPDATE, or use triggers "
                                "in their place");
            error_prefix(err, "cannot merge into %s", media->table.sql);
            return NULL;
        }
    }
    error_set(err, ERROR_USAGE, "table %s has no unique index to merge on", media->table.sql);
    const bool is_text = relation_column(&media->table, "foreign_identifier")->category == 'S';
    error_hint(err, "run CREATE UNIQUE INDEX CONCURRENTLY ON %s (%s)", media->table.sql,
               is_text ? HASHED_KEY : PLAIN_KEY);
    return NULL;
}

/* Returns true if the column has gaps, and a default that must be put into them. */
static bool fills_gaps(const MappedColumn *field)
{
    return field->seen && field->has_gaps && field->column->default_sql;
}

/* Returns SQL for the column's value once the incoming `row` is merged into the stored `old`. */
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
    /* A detour through jsonb would respell a stored json value that the file does not change. */
    if (text_equal(column->base_type, "json"))
        return arena_printf(arena, "CASE WHEN %s.%s IS NULL THEN old.%s::json ELSE (%s)::json END",
                            row, column->quoted, column->quoted,
                            job_sql_with(media->job, "load/merge_json", pieces));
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

/* Inserts `value` into the column. A known item gets `on_conflict`, or keeps its value if NULL. */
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

/* Adds a column of the file. meta_data is set aside, because it is assigned with the score. */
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
    Upsert upsert = {.meta_data = "old.meta_data"};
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
        {"score", media_has_constant(media)
                      ? media_score_sql(media, NULL, "old.provider", "merged.value")
                      : "old." SCORE_COLUMN},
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

static bool count_known(const Merge *merge, Matches *matches, Error *err)
{
    Job *job = merge->media->job;
    const RelationInfo *table = &merge->media->table;
    const char *child =
        arena_printf(&job->arena, "min(nullif(old.tableoid, %s::regclass::oid))::regclass",
                     sql_quote_text(&job->arena, table->sql));
    const SqlPiece pieces[] = {
        {"hash", text_equal(merge->key, HASHED_KEY) ? "md5" : ""},
        {"child", table->has_children ? child : "NULL"},
        {0},
    };
    PGresult *row =
        db_query(job->db, job_sql_with(job, "load/count_known", pieces), DB_NO_ARGS, err);
    if (!row)
        return false;
    *matches = (Matches){db_int(row, 0, 0), db_int(row, 0, 1),
                         arena_strdup(&job->arena, db_text(row, 0, 2))};
    PQclear(row);
    return true;
}

/* A unique index does not reach into a child table, so such an item would be stored twice. */
static bool refuse_items_in_children(const Matches *matches, Error *err)
{
    if (!matches->child)
        return true;
    error_set(err, ERROR_USAGE, "some of the items are in %s, which inherits from it",
              matches->child);
    return error_hint(err, "load those into that table with --table");
}

/* The trigger of release 1.0.0 clears the score of each row that it cannot score. */
static bool refuse_outdated_trigger(const Media *media, Error *err)
{
    ScoreFunction trigger;
    if (!score_function_read(media, SCORE_FUNCTION_TRIGGER, &trigger, err))
        return false;
    if (trigger.state != SCORE_FUNCTION_OUTDATED)
        return true;
    error_set(err, ERROR_USAGE,
              "there are no constants yet, so the outdated %s would clear stored scores",
              trigger.signature);
    return error_hint(err, "run \"rota-popularity init\" as %s, or \"rota-popularity constants\"",
                      trigger.owner);
}

/*
 * The user's triggers have kept some rows from being written. One that skips an update, or sends a
 * new row to a child table, does no harm. One that loses or doubles an item fails the load.
 */
static bool account_for_skipped(const Merge *merge, int64_t skipped, Error *err)
{
    ItemMergeCounts *counts = merge->counts;
    Matches after;
    if (!count_known(merge, &after, err))
        return false;
    if (after.rows != counts->inserted + counts->updated || after.stored != after.rows) {
        error_set(err, ERROR_FAILED, "a trigger discards or diverts some of the rows");
        return error_hint(err, "leave out the items that it does not accept, or disable it");
    }
    skipped = MIN(skipped, counts->updated);
    counts->updated -= skipped;
    counts->skipped = skipped;
    if (skipped)
        log_warn("a trigger on %s skipped the update of %s", merge->media->table.sql,
                 text_quantity(skipped, "item", "items").text);
    return true;
}

static bool merge_once(Db *db, void *context, Error *err)
{
    Merge *merge = context;
    Media *media = merge->media;
    ItemMergeCounts *counts = merge->counts;
    Matches matches;
    if (!drop_repeats(merge, "provider::text COLLATE \"C\", foreign_identifier::text COLLATE \"C\"",
                      &counts->duplicates, err) ||
        !drop_url_conflicts(merge, err) || !count_known(merge, &matches, err) ||
        !refuse_items_in_children(&matches, err))
        return false;
    counts->updated = matches.stored;
    counts->inserted = matches.rows - matches.stored;
    if (media->job->dry_run || !matches.rows)
        return true;

    /*
     * The lock comes before the constants. A refresh that starts later then waits for this
     * transaction, and one that started earlier has stored the constants that we read.
     */
    const char *lock =
        arena_printf(&media->job->arena, "LOCK TABLE %s IN ROW EXCLUSIVE MODE", media->table.sql);
    int64_t written = 0;
    return db_exec(db, lock, err) && media_find(media, media->job, media->config, err) &&
           media_read_metrics(media, err) &&
           (media_has_constant(media) || !matches.stored || refuse_outdated_trigger(media, err)) &&
           db_run(db, upsert_sql(merge), DB_NO_ARGS, &written, err) &&
           (written == matches.rows || account_for_skipped(merge, matches.rows - written, err));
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
    if (!prepare_stage(db, map, err) || !score_functions_try_upgrade(media, err))
        return false;
    /* Another writer may take one of our urls after the check; the next try sees its row. */
    for (int try = 1; !db_transaction(db, merge_once, &merge, err); try++)
        if (!error_is_sqlstate(err, "23505") || try == MERGE_TRIES)
            return error_prefix(err, "nothing was loaded into %s", media->table.sql);
    return true;
}
