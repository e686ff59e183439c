#include "jobs/votes/tables/list_writer.h"

#include "jobs/kit/copy.h"
#include "jobs/votes/config/votes_config.h"

#include <inttypes.h>
#include <string.h>

/* The columns, in the order of the settings and of our statements. */
enum {
    GROUP,
    RANK,
    SIMILAR_GROUP,
    UPS,
    TOTAL,
    SCORE,
};

/* The state of comparing the stored rows of one page with its new lists. */
typedef struct {
    const ListWriter *writer;
    const Page *page;
    bool *is_stored; /* whether the table already holds exactly that */
    Buf stale;       /* the groups whose rows must go, as an array */
    int64_t changed; /* those of them that get no new list */

    /* The group whose rows are being read. */
    int64_t group;
    size_t at;     /* the first list that is not of an earlier group */
    uint32_t seen; /* its rows so far */
    bool agrees;
} Comparison;

/* Returns the new list of the group being read, or NULL if that group has no votes. */
static const List *current_list(const Comparison *comparison)
{
    const Page *page = comparison->page;
    const List *list = &page->lists[comparison->at];
    return comparison->at < page->count && list->group == comparison->group ? list : NULL;
}

static bool row_matches(const ListWriter *writer, const CopyOut *row, const List *list, uint32_t at)
{
    if (!list || at >= list->length || copy_is_null(row, SIMILAR_GROUP))
        return false;
    const Neighbour *item = &list->items[at];
    return copy_int(row, RANK) == at + 1 &&
           copy_int(row, SIMILAR_GROUP) == writer->matrix->group_ids[item->group] &&
           copy_int(row, UPS) == item->ups && copy_int(row, TOTAL) == item->total &&
           (writer->shape.score_is_generated ||
            score_matches(copy_double(row, SCORE), item->score, writer->shape.score_tolerance));
}

static void end_group(Comparison *comparison)
{
    if (!comparison->seen)
        return;
    const List *list = current_list(comparison);
    if (comparison->agrees && comparison->seen == list->length) {
        comparison->is_stored[comparison->at] = true;
        return;
    }
    sql_array_add(&comparison->stale, DB_INT(comparison->group));
    comparison->changed += !list || !list->length;
}

static void compare_row(Comparison *comparison, const CopyOut *row)
{
    const Page *page = comparison->page;
    const int64_t group = copy_int(row, GROUP);
    if (!comparison->seen || group != comparison->group) {
        end_group(comparison);
        comparison->group = group;
        comparison->seen = 0;
        comparison->agrees = true;
        while (comparison->at < page->count && page->lists[comparison->at].group < group)
            comparison->at++;
    }
    comparison->agrees &=
        row_matches(comparison->writer, row, current_list(comparison), comparison->seen++);
}

static bool compare_page(Comparison *comparison, Arena *arena, Error *err)
{
    const ListWriter *writer = comparison->writer;
    const SqlPiece pieces[] = {
        {"low", sql_quote_text(arena, DB_INT(comparison->page->low))},
        {"high", sql_quote_text(arena, DB_INT(comparison->page->high))},
        {"shards", arena_strdup(arena, DB_INT(writer->shard.count))},
        {"remainder", arena_strdup(arena, DB_INT(writer->shard.number - 1))},
        {0},
    };
    CopyOut out;
    bool more = true;
    bool ok = copy_out_start(&out, writer->job->db,
                             job_sql_in(writer->job, arena, "similar/read_lists", pieces), err);
    while (ok && more) {
        ok = copy_out_next(&out, &more, err);
        if (ok && more)
            compare_row(comparison, &out);
    }
    copy_out_close(&out);
    end_group(comparison);
    return ok;
}

static bool add_integer(CopyIn *in, ColumnType type, int64_t value)
{
    if (type == TYPE_BIGINT)
        copy_add_int64(in, value);
    else if (type == TYPE_INTEGER && value == (int32_t)value)
        copy_add_int32(in, (int32_t)value);
    else if (type == TYPE_SMALLINT && value == (int16_t)value)
        copy_add_int16(in, (int16_t)value);
    else
        return false;
    return true;
}

static void add_score(CopyIn *in, ColumnType type, double score)
{
    if (type != TYPE_REAL) {
        copy_add_double(in, score);
        return;
    }
    const float narrow = (float)score;
    int32_t bits = 0;
    memcpy(&bits, &narrow, sizeof bits);
    copy_add_int32(in, bits);
}

static bool write_list(const ListWriter *writer, CopyIn *in, const List *list, Error *err)
{
    const TableShape *shape = &writer->shape;
    for (uint32_t at = 0; at < list->length; at++) {
        const Neighbour *item = &list->items[at];
        const int64_t values[] = {list->group, at + 1, writer->matrix->group_ids[item->group],
                                  item->ups, item->total};
        for (int column = GROUP; column < SCORE; column++) {
            if (add_integer(in, shape->integers[column], values[column]))
                continue;
            error_set(err, ERROR_FAILED,
                      "the list of group %" PRId64 " holds %" PRId64 ", which does not fit in %s",
                      list->group, values[column],
                      votes_config_of(writer->job)->tables.similar.table);
            return error_hint(err, "change the column's type to bigint");
        }
        if (!shape->score_is_generated)
            add_score(in, shape->score, item->score);
        if (!copy_end_row(in, err))
            return false;
    }
    return true;
}

static bool write_lists(const Comparison *comparison, Arena *arena, Error *err)
{
    const ListWriter *writer = comparison->writer;
    const Job *job = writer->job;
    const bool scored = !writer->shape.score_is_generated;
    const SqlPiece pieces[] = {
        {"and_score", scored ? sql_expand(arena, ", ${similar.score}", job->names) : ""},
        {"format", writer->shape.score == TYPE_NUMERIC ? "text" : "binary"},
        {0},
    };
    CopyIn in = {0};
    bool ok =
        copy_in_start(&in, job->db, job_sql_in(job, arena, "similar/write_lists", pieces), err);
    for (size_t i = 0; ok && i < comparison->page->count; i++)
        ok = comparison->is_stored[i] || write_list(writer, &in, &comparison->page->lists[i], err);
    ok = ok && copy_in_finish(&in, NULL, err);
    copy_in_abort(&in);
    return ok;
}

static bool remove_lists(const Comparison *comparison, Arena *arena, Error *err)
{
    const Job *job = comparison->writer->job;
    return db_run(job->db, job_sql_in(job, arena, "similar/remove_lists", NULL),
                  DB_ARGS(sql_array_text(&comparison->stale), DB_INT(comparison->page->low),
                          DB_INT(comparison->page->high)),
                  NULL, err);
}

/* Returns the number of lists that are not empty and that the table lacks. */
static int64_t count_unstored(const Comparison *comparison)
{
    int64_t count = 0;
    for (size_t i = 0; i < comparison->page->count; i++)
        count += comparison->page->lists[i].length > 0 && !comparison->is_stored[i];
    return count;
}

/* A trigger or rule can skip or change a write without an error, so this reads the page back. */
static bool check_written(const ListWriter *writer, const Page *page, Arena *arena, Error *err)
{
    const TableExtra *cause = table_extras_find(&writer->shape.extras, EXTRAS_THAT_ALTER_WRITES);
    if (!cause)
        return true;
    Comparison after = {writer, page, arena_alloc(arena, page->count, sizeof(bool))};
    bool ok = compare_page(&after, arena, err);
    if (ok && (after.stale.length || count_unstored(&after))) {
        error_set(err, ERROR_FAILED, "%s did not store the lists as they were written: see %s",
                  writer->shape.extras.table, cause->description);
        ok = error_hint(err, "have the table's triggers and rules let this role's writes through");
    }
    buf_free(&after.stale);
    return ok;
}

bool list_writer_write_page(ListWriter *writer, const Page *page, Error *err)
{
    Arena arena = {0};
    Comparison comparison = {writer, page, arena_alloc(&arena, page->count, sizeof(bool))};
    bool ok = compare_page(&comparison, &arena, err);

    const int64_t unstored = count_unstored(&comparison);
    for (size_t i = 0; i < page->count; i++) {
        writer->lists += page->lists[i].length > 0;
        writer->rows += page->lists[i].length;
    }
    writer->groups += (int64_t)page->count;
    writer->changed += comparison.changed + unstored;

    if (!writer->job->dry_run && (comparison.stale.length || unstored))
        ok = ok && (!comparison.stale.length || remove_lists(&comparison, &arena, err)) &&
             (!unstored || write_lists(&comparison, &arena, err)) &&
             check_written(writer, page, &arena, err);
    buf_free(&comparison.stale);
    arena_free(&arena);
    return ok;
}
