/* The command export, which streams a row for each retrieval as CSV or JSON Lines. */
#include "common/base/log.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/query/json_rows.h"
#include "jobs/archive/query/response_query.h"
#include "jobs/archive/shard_catalog.h"
#include "jobs/kit/csv.h"
#include "jobs/kit/progress.h"

#include <unistd.h>

typedef enum {
    EXPORT_CSV,
    EXPORT_JSONL,
} ExportFormat;

enum {
    PROGRESS_ROWS = 4096,
};

static const char *const formats[] = {"csv", "jsonl", NULL};

static const Option options[] = {
    {"entity", "NAME", .help = "export all fields of this entity; the default if there is one"},
    {"response", "NAME", .help = "export this response, in the form that ingest reads"},
    {"shard", "NAME", .help = "export this shard alone"},
    {"format", "FORMAT", .help = "the kind of file; --json means jsonl",
     .type = {VALUE_CHOICE, .choices = formats}},
    {"from", "TIME", .help = "leave out retrievals before this time", .type = {VALUE_TIME}},
    {"to", "TIME", .help = "leave out retrievals after this time", .type = {VALUE_TIME}},
    {0},
};

typedef struct {
    ShardQuery query;
    ExportFormat format;
    CsvWriter csv;
    bool *is_in_csv; /* for each of the query's columns */
    bool has_pages;
    PageWriter pages;
    Progress progress;
    DbArgs span;              /* the first and the last time to export */
    const Response *response; /* with --response */
    int64_t rows, partial_rows;
} Export;

/*
 * Gives a row for each time at which any shard saw the key. The fields of the others are unknown.
 */
static void plan_shards(ShardQuery *query, Shards shards)
{
    Arena *arena = &query->job->arena;
    const Columns key = shards.items[0].key;
    shard_query_add_time_and_key(query, key, shards.count > 1 ? "seen" : "s0");
    for (size_t i = 0; i < shards.count; i++) {
        const char *alias = arena_printf(arena, "s%zu", i);
        buf_add(&query->from, i ? " FULL JOIN " : "");
        buf_add(&query->from, shard_query_flat(query, &shards.items[i], alias));
        if (i)
            buf_printf(&query->from, "USING (retrieved_at%s)%s",
                       columns_sql(arena, key, ", ${name}", ""),
                       i + 1 == shards.count ? " AS seen" : "");
        shard_query_add(query, shards.items[i].data, alias,
                        arena_printf(arena, "%s.period IS NOT NULL", alias));
    }
}

static void plan_pages(Export *export, Shards layout, const Response *response)
{
    ShardQuery *query = &export->query;
    buf_add(&query->from, shard_query_flat(query, shards_find(layout, response->list), "page"));
    shard_query_add_time_and_key(query, response->list_key, "page");
    export->has_pages = true;
    export->pages = (PageWriter){
        .out = stdout,
        .query = query,
        .columns = shard_query_add_items(query, layout, response, JOIN_AS_SEEN),
        .before_first = "",
        .between = "",
        .after_each = "\n",
    };
}

static bool plan_entity(ShardQuery *query, Shards layout, const char *name, Error *err)
{
    const Declaration *declaration = query->job->config;
    if (!name && declaration->entity_count != 1)
        return error_set(err, ERROR_USAGE, "choose with --entity, --response or --shard");
    const Entity *entity =
        name ? declaration_entity(declaration, name, err) : declaration->entities;
    if (!entity)
        return false;
    const Shards shards = shards_of_entity(&query->job->arena, layout, entity, NULL);
    if (!shards.count) {
        error_set(err, ERROR_USAGE, "no response shows a field of %s", entity->name);
        return error_hint(err, "to export a list, use --response");
    }
    plan_shards(query, shards);
    return true;
}

static bool plan(Export *export, Shards layout, Error *err)
{
    Job *job = export->query.job;
    const char *entity = cli_text(&job->args, "entity");
    const char *response_name = cli_text(&job->args, "response");
    const char *shard_name = cli_text(&job->args, "shard");
    if (!!entity + !!response_name + !!shard_name > 1)
        return error_set(err, ERROR_USAGE, "give only one of --entity, --response and --shard");

    if (shard_name) {
        const ShardSpec *shard = shards_find(layout, shard_name);
        if (!shard) {
            error_set(err, ERROR_USAGE, "there is no shard \"%s\"", shard_name);
            return error_hint(err, "\"rota-archive init --dry-run\" lists them");
        }
        plan_shards(&export->query, (Shards){shard, 1});
        return true;
    }
    if (!response_name)
        return plan_entity(&export->query, layout, entity, err);

    const Response *response = declaration_response(job->config, response_name, err);
    if (!response)
        return false;
    export->response = response;
    if (!response->list)
        return response_query_plan(&export->query, layout, response, export->span, err);
    if (!response_query_check_pages(job, layout, response, export->span, err))
        return false;
    plan_pages(export, layout, response);
    return true;
}

/* A header must not repeat a name, so a page's key stands for its items' field of that name. */
static bool write_csv_header(Export *export, Error *err)
{
    const Columns columns = export->query.columns;
    export->is_in_csv = arena_alloc(&export->query.job->arena, columns.count, sizeof(bool));
    for (size_t i = 0; i < columns.count; i++) {
        export->is_in_csv[i] = columns_find(columns, columns.items[i].name) == &columns.items[i];
        if (export->is_in_csv[i])
            csv_add(&export->csv, columns.items[i].name);
    }
    return csv_end_row(&export->csv, err);
}

static bool write_csv_row(Export *export, const QueryCell *cells, Error *err)
{
    for (size_t i = 0; i < export->query.columns.count; i++)
        if (export->is_in_csv[i])
            csv_add(&export->csv, cells[i].text);
    return csv_end_row(&export->csv, err);
}

static bool is_partial(const Export *export, const QueryCell *cells)
{
    if (export->has_pages && !cells[export->pages.columns.offset].text)
        return false; /* An empty page has no item that could lack a field. */
    for (size_t i = 0; i < export->query.columns.count; i++)
        if (!cells[i].known)
            return true;
    return false;
}

static bool write_row(const QueryCell *cells, void *context, Error *err)
{
    Export *export = context;
    /* A progress bar would get mixed up with rows that go to the terminal. */
    if (++export->rows % PROGRESS_ROWS == 0 && !isatty(STDOUT_FILENO))
        progress_add(&export->progress, PROGRESS_ROWS);
    export->partial_rows += export->response && is_partial(export, cells);
    if (export->format == EXPORT_CSV)
        return write_csv_row(export, cells, err);
    if (export->has_pages)
        return json_rows_write_page_item(cells, &export->pages, err);
    putchar('{');
    json_rows_write_members(stdout, &export->query, cells, 0, export->query.columns.count);
    return puts("}") != EOF || error_from_errno(err, "cannot write the output");
}

/* Exporting a response is the way to move an archive, so this says what a move would not keep. */
static bool warn_of_losses(const Export *export, Shards layout, Error *err)
{
    Job *job = export->query.job;
    if (export->partial_rows)
        log_warn("%s a field that was not archived at the time, which ingest would read as NULL",
                 text_quantity(export->partial_rows, "row lacks", "rows lack").text);
    Buf names = {0};
    for (size_t i = 0; i < layout.count; i++)
        if (shard_is_fed_by(&layout.items[i], export->response))
            sql_array_add(&names, layout.items[i].name);
    int64_t count = 0;
    const bool ok = db_query_int(job->db, job_sql(job, "export/count_set_aside"),
                                 DB_ARGS(export->span.values[0], export->span.values[1],
                                         shard_sql_schema(job), sql_array_text(&names)),
                                 &count, err);
    buf_free(&names);
    if (count)
        log_warn("rota_archive.set_aside has %s from these times; a record that was set aside "
                 "whole is not exported",
                 text_quantity(count, "observation", "observations").text);
    return ok;
}

static bool run_export(Job *job, Error *err)
{
    Export export = {.query = {.job = job}, .csv = {.file = stdout}};
    export.format = job->json ? EXPORT_JSONL : EXPORT_CSV;
    Timestamp from = TIMESTAMP_NONE;
    Timestamp to = TIMESTAMP_NONE;
    cli_read(&job->args, "format", &export.format);
    cli_read(&job->args, "from", &from);
    cli_read(&job->args, "to", &to);
    if (to != TIMESTAMP_NONE && to < from)
        return error_set(err, ERROR_USAGE, "--to is before --from");

    const char *const span[] = {arena_strdup(&job->arena, DB_TIME(from)),
                                arena_strdup(&job->arena, DB_TIME(to))};
    export.span = (DbArgs){span, ARRAY_LEN(span)};

    Shards layout;
    job->prints_own_data = true;
    if (!shard_catalog_open(job, &layout, err) || !job_begin_snapshot(job, err) ||
        !plan(&export, layout, err))
        return false;
    progress_start(&export.progress, "exporting", 0, "rows");
    const bool ok = (export.format != EXPORT_CSV || write_csv_header(&export, err)) &&
                    shard_query_run(&export.query, export.span, write_row, &export, err) &&
                    (fflush(stdout) == 0 || error_from_errno(err, "cannot write the output")) &&
                    (!export.response || warn_of_losses(&export, layout, err));
    progress_finish(&export.progress);
    db_rollback(job->db);
    csv_free(&export.csv);
    if (!ok)
        return false;
    job_set_count(job, "rows", export.rows);
    job_summary(job, "exported %s", text_quantity(export.rows, "row", "rows").text);
    return true;
}

const JobCommand archive_export_command = {
    .command = {"export", .summary = "Write a row for each retrieval to stdout, in time order",
                .details = "Example:\n"
                           "  rota-archive export --response highscore --format jsonl > all.jsonl",
                .options = {options}},
    .run = run_export,
};
