#include "jobs/popularity/load/item_staging.h"

#include "common/base/log.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    BATCH_ROWS = 4096,
    BATCH_BYTES = 2 * 1024 * 1024,
    LISTED_REJECTS = 1000,
    EXPLAINED_REJECTS = 100, /* finding the column at fault takes a round trip for each */
    LISTED_INCOMPLETE = 10,
};

typedef struct {
    int64_t line;
    const char *raw;
    size_t raw_length;
    const char **values;
    const char *problem; /* NULL unless the line is bad */
} Row;

typedef struct {
    const Media *media;
    Db *db;
    FieldMap *map;
    Records *records;
    const ItemStagingOptions *options;
    ItemStagingCounts *counts;
    FILE *rejects;

    Arena batch;
    Row *rows;
    size_t row_count;
    size_t bytes;
    int64_t refused; /* by the server, so far */
} Stage;

static bool create_table(Stage *stage, Error *err)
{
    Arena *arena = &stage->media->job->arena;
    Buf columns = {0};
    for (size_t i = 0; i < stage->map->count; i++) {
        const RelationColumn *column = stage->map->columns[i].column;
        buf_printf(&columns, ", %s %s", column->quoted, column->type);
    }
    const char *sql = arena_printf(arena, "CREATE TABLE " STAGE_TABLE " (" STAGE_LINE " bigint%s)",
                                   arena_adopt(arena, buf_take(&columns)));
    if (!db_exec(stage->db, sql, err))
        return error_prefix(err, "cannot create a temporary table");

    /* A url too long for the media table's index must fail here, where its line is known. */
    return !relation_column(&stage->media->table, "url") ||
           db_exec(stage->db,
                   "CREATE INDEX url ON " STAGE_TABLE " (url) WHERE octet_length(url) > 2000", err);
}

/* Returns true if a value is malformed, breaks a domain's constraint, or is too large or deep. */
static bool is_about_data(const Error *err)
{
    return error_is_sqlstate(err, "22") || error_is_sqlstate(err, "23") ||
           error_is_sqlstate(err, "54");
}

static bool copy_rows(Stage *stage, const Row *rows, size_t count, Error *err)
{
    CopyIn in = {0};
    if (!copy_in_start(&in, stage->db, "COPY " STAGE_TABLE " FROM STDIN", err))
        return false;
    in.bare_errors = true;
    for (const Row *row = rows; row < rows + count; row++) {
        if (row->problem)
            continue;
        copy_add_int64(&in, row->line);
        for (size_t i = 0; i < stage->map->count; i++)
            copy_add_text(&in, row->values[i]);
        if (!copy_end_row(&in, err)) {
            copy_in_abort(&in);
            return false;
        }
    }
    return copy_in_finish(&in, NULL, err);
}

/*
 * Finds the column at fault by sending each value alone. The server's message names it too, but
 * only as text in the server's language.
 */
static const char *find_bad_column(Stage *stage, const Row *row)
{
    const char *found = NULL;
    Error err = {0};
    bool ok = db_exec(stage->db, "BEGIN", &err);
    for (size_t i = 0; ok && i < stage->map->count; i++) {
        const RelationColumn *column = stage->map->columns[i].column;
        if (!row->values[i])
            continue;
        CopyIn in = {0};
        const char *sql =
            arena_printf(&stage->batch, "COPY " STAGE_TABLE " (%s) FROM STDIN", column->quoted);
        ok = copy_in_start(&in, stage->db, sql, &err);
        if (ok)
            copy_add_text(&in, row->values[i]);
        ok = ok && copy_end_row(&in, &err) && copy_in_finish(&in, NULL, &err);
        copy_in_abort(&in);
        if (!ok && is_about_data(&err))
            found = column->name;
    }
    db_rollback(stage->db);
    return found;
}

static bool copy_or_halve(Stage *stage, Row *rows, size_t count, Error *err)
{
    if (stage->refused > stage->options->max_errors)
        return true; /* nothing will be loaded anyway */
    if (copy_rows(stage, rows, count, err))
        return true;
    if (!is_about_data(err))
        return false;
    if (count > 1)
        return copy_or_halve(stage, rows, count / 2, err) &&
               copy_or_halve(stage, rows + count / 2, count - count / 2, err);

    const char *column = stage->refused++ < EXPLAINED_REJECTS ? find_bad_column(stage, rows) : NULL;
    /* The server's message would name an index of the temporary table, which the user never saw. */
    const bool is_long_url = text_equal(column, "url") && error_is_sqlstate(err, "54000");
    const char *cause = is_long_url ? "it is too long for an index" : err->message;
    rows->problem = arena_printf(&stage->batch, "%s, line %" PRId64 "%s%s: %.400s",
                                 records_name(stage->records), rows->line,
                                 column ? ", column " : "", column ? column : "", cause);
    return true;
}

static bool keep_rejected(Stage *stage, const Row *row, Error *err)
{
    const char *path = stage->options->rejects_path;
    if (!stage->rejects) {
        const char *header = records_raw_header(stage->records);
        stage->rejects = fopen(path, "we");
        if (stage->rejects && header)
            fprintf(stage->rejects, "%s\n", header);
    }
    if (stage->rejects && fwrite(row->raw, 1, row->raw_length, stage->rejects) == row->raw_length &&
        fputc('\n', stage->rejects) != EOF && fflush(stage->rejects) == 0)
        return true;
    error_from_errno(err, "cannot keep the bad lines in %s, so nothing was loaded", path);
    return error_hint(err, "name another file with --rejects");
}

static bool reject(Stage *stage, const Row *row, Error *err)
{
    ItemStagingCounts *counts = stage->counts;
    log_warn("%s", row->problem);
    if (stage->options->rejects_path && !keep_rejected(stage, row, err))
        return false;
    if (counts->rejected++ < LISTED_REJECTS)
        json_array_append_new(counts->rejected_lines, json_integer(row->line));
    return true;
}

static bool has_too_many_errors(const Stage *stage)
{
    return stage->counts->rejected > stage->options->max_errors;
}

static bool flush_batch(Stage *stage, Error *err)
{
    bool ok = !stage->row_count || copy_or_halve(stage, stage->rows, stage->row_count, err);
    for (size_t i = 0; ok && i < stage->row_count && !has_too_many_errors(stage); i++)
        ok = !stage->rows[i].problem || reject(stage, &stage->rows[i], err);
    arena_free(&stage->batch);
    stage->row_count = stage->bytes = 0;
    if (!ok || !has_too_many_errors(stage))
        return ok;
    error_set(err, ERROR_FAILED, "%s has more than %s, so nothing was loaded",
              records_name(stage->records),
              text_quantity(stage->options->max_errors, "bad line", "bad lines").text);
    return error_hint(err, "correct them, or allow more with --max-errors");
}

static bool is_complete(Stage *stage, const Row *row)
{
    for (size_t i = 0; i < stage->map->count; i++) {
        const MappedColumn *column = &stage->map->columns[i];
        if (!column->required || (row->values[i] && *row->values[i]))
            continue;
        if (stage->counts->incomplete++ < LISTED_INCOMPLETE)
            log_warn("%s, line %" PRId64 ": dropped, because it has no %s",
                     records_name(stage->records), row->line, column->column->name);
        return false;
    }
    return true;
}

/* Bad lines wait in the batch too, so that all are reported in order. */
static void add_record(Stage *stage, RecordStatus status, Error *problem)
{
    Arena *batch = &stage->batch;
    Row row = {
        .line = records_line(stage->records),
        .values = arena_alloc(batch, stage->map->count, sizeof *row.values),
    };
    const char *raw = records_raw(stage->records, &row.raw_length);
    stage->counts->read++;
    stage->bytes += row.raw_length + stage->map->count * sizeof *row.values;
    if (status == RECORD_BAD ||
        !field_map_read(stage->map, stage->records, row.values, batch, problem)) {
        row.problem = arena_printf(batch, "%.400s%s%s", problem->message,
                                   *problem->hint ? "; " : "", problem->hint);
    } else if (!is_complete(stage, &row)) {
        return;
    }
    row.raw = arena_strndup(batch, raw, row.raw_length);
    stage->rows[stage->row_count++] = row;
}

static bool read_all(Stage *stage, Progress *progress, Error *err)
{
    for (;;) {
        const RecordStatus status = records_next(stage->records, err);
        if (status == RECORD_FAILED)
            return false;
        if (status == RECORD_END)
            return flush_batch(stage, err);
        add_record(stage, status, err);
        if (stage->row_count < BATCH_ROWS && stage->bytes < BATCH_BYTES)
            continue;
        if (!flush_batch(stage, err))
            return false;
        progress_add(progress, records_position(stage->records) / 1024 - progress->done);
    }
}

bool item_staging_fill(const Media *media, FieldMap *map, Records *records,
                       const ItemStagingOptions *options, ItemStagingCounts *counts, Error *err)
{
    Stage stage = {
        .media = media,
        .db = media->job->db,
        .map = map,
        .records = records,
        .options = options,
        .counts = counts,
        .rows = mem_alloc(BATCH_ROWS, sizeof(Row)),
    };
    Progress progress;
    progress_start(&progress, records_name(records), records_size(records) / 1024, "KiB");
    const bool ok = create_table(&stage, err) && read_all(&stage, &progress, err);
    progress_finish(&progress);
    if (stage.rejects)
        fclose(stage.rejects);
    arena_free(&stage.batch);
    free(stage.rows);
    return ok;
}
