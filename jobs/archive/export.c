#include "jobs/archive/commands.h"
#include "jobs/archive/view/json.h"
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
    View view;
    ExportFormat format;
    CsvWriter csv;
    bool *is_in_csv; /* for each of the view's columns */
    bool has_pages;
    PageWriter pages;
    Progress progress;
    int64_t rows;
} Export;

static void add_time_and_key(View *view, Columns key, const char *alias)
{
    view_add_named(view, "retrieved_at", "timestamptz", alias, "true");
    buf_printf(&view->order, "%s.retrieved_at", alias);
    view_add(view, key, alias, "true");
    view_order_by(view, key, alias);
}

/* A row for each time at which any of the shards saw the key; the others' fields are unknown. */
static void plan_shards(View *view, Shards shards)
{
    Arena *arena = &view->job->arena;
    const Columns key = shards.items[0].key;
    add_time_and_key(view, key, shards.count > 1 ? "seen" : "s0");
    for (size_t i = 0; i < shards.count; i++) {
        const char *alias = arena_printf(arena, "s%zu", i);
        buf_add(&view->from, i ? " FULL JOIN " : "");
        buf_add(&view->from, view_flat(view, &shards.items[i], alias));
        if (i)
            buf_printf(&view->from, "USING (retrieved_at%s)%s",
                       columns_sql(arena, key, ", ${name}", ""),
                       i + 1 == shards.count ? " AS seen" : "");
        view_add(view, shards.items[i].data, alias,
                 arena_printf(arena, "%s.period IS NOT NULL", alias));
    }
}

static size_t count_feeders(const Declaration *declaration, const Shard *shard)
{
    size_t count = 0;
    for (size_t i = 0; i < declaration->response_count; i++)
        count += shard_is_fed_by(shard, &declaration->responses[i]);
    return count;
}

/*
 * The times come from the shard that the fewest other responses share. The rest join by period,
 * since sampling leaves each shard with times of its own.
 */
static void plan_response(View *view, Shards shards)
{
    const Declaration *declaration = view->job->config;
    const Shard *own = shards.items;
    for (size_t i = 1; i < shards.count; i++)
        if (count_feeders(declaration, &shards.items[i]) < count_feeders(declaration, own))
            own = &shards.items[i];
    buf_add(&view->from, view_flat(view, own, "seen"));
    add_time_and_key(view, own->key, "seen");

    for (const Shard *shard = shards.items; shard < shards.items + shards.count; shard++) {
        if (shard == own) {
            view_add(view, shard->data, "seen", "true");
            continue;
        }
        const char *alias =
            view_join(view, shard, "seen", "seen.retrieved_at", JOIN_UNREFUTED_IN_BULK);
        view_require(view, arena_printf(&view->job->arena, "%s.period", alias));
    }
}

static void plan_pages(Export *export, Shards layout, const Response *response)
{
    View *view = &export->view;
    buf_add(&view->from, view_flat(view, shards_find(layout, response->list), "page"));
    add_time_and_key(view, response->list_key, "page");
    export->has_pages = true;
    export->pages = (PageWriter){
        .out = stdout,
        .view = view,
        .columns = view_add_items(view, layout, response, JOIN_UNREFUTED_IN_BULK),
        .before_first = "",
        .between = "",
        .after_each = "\n",
    };
}

static bool plan_entity(View *view, Shards layout, const char *name, Error *err)
{
    const Declaration *declaration = view->job->config;
    if (!name && declaration->entity_count != 1)
        return error_set(err, ERROR_USAGE, "choose with --entity, --response or --shard");
    const Entity *entity =
        name ? declaration_entity(declaration, name, err) : declaration->entities;
    if (!entity)
        return false;
    const Shards shards = shards_of_entity(&view->job->arena, layout, entity, NULL);
    if (!shards.count) {
        error_set(err, ERROR_USAGE, "no response shows a field of %s", entity->name);
        return error_hint(err, "to export a list, use --response");
    }
    plan_shards(view, shards);
    return true;
}

static bool plan(Export *export, Shards layout, Error *err)
{
    Job *job = export->view.job;
    const char *entity = cli_text(&job->args, "entity");
    const char *response_name = cli_text(&job->args, "response");
    const char *shard_name = cli_text(&job->args, "shard");
    if (!!entity + !!response_name + !!shard_name > 1)
        return error_set(err, ERROR_USAGE, "give only one of --entity, --response and --shard");

    if (shard_name) {
        const Shard *shard = shards_find(layout, shard_name);
        if (!shard) {
            error_set(err, ERROR_USAGE, "there is no shard \"%s\"", shard_name);
            return error_hint(err, "\"rota-archive init --dry-run\" lists them");
        }
        plan_shards(&export->view, (Shards){shard, 1});
        return true;
    }
    if (!response_name)
        return plan_entity(&export->view, layout, entity, err);

    const Response *response = declaration_response(job->config, response_name, err);
    if (response && response->list)
        plan_pages(export, layout, response);
    else if (response)
        plan_response(&export->view,
                      shards_of_entity(&job->arena, layout, response->entity, response));
    return response != NULL;
}

/* A header must not repeat a name, so a page's key stands for its items' field of that name. */
static bool write_csv_header(Export *export, Error *err)
{
    const Columns columns = export->view.columns;
    export->is_in_csv = arena_alloc(&export->view.job->arena, columns.count, sizeof(bool));
    for (size_t i = 0; i < columns.count; i++) {
        export->is_in_csv[i] = columns_find(columns, columns.items[i].name) == &columns.items[i];
        if (export->is_in_csv[i])
            csv_add(&export->csv, columns.items[i].name);
    }
    return csv_end_row(&export->csv, err);
}

static bool write_csv_row(Export *export, const Cell *cells, Error *err)
{
    for (size_t i = 0; i < export->view.columns.count; i++)
        if (export->is_in_csv[i])
            csv_add(&export->csv, cells[i].text);
    return csv_end_row(&export->csv, err);
}

static bool write_row(const Cell *cells, void *context, Error *err)
{
    Export *export = context;
    /* A bar among the rows on one terminal would spoil both. */
    if (++export->rows % PROGRESS_ROWS == 0 && !isatty(STDOUT_FILENO))
        progress_add(&export->progress, PROGRESS_ROWS);
    if (export->format == EXPORT_CSV)
        return write_csv_row(export, cells, err);
    if (export->has_pages)
        return view_write_page_row(cells, &export->pages, err);
    putchar('{');
    view_write_members(stdout, &export->view, cells, 0, export->view.columns.count);
    return puts("}") != EOF || error_from_errno(err, "cannot write the output");
}

static bool run_export(Job *job, Error *err)
{
    Export export = {.view = {.job = job}, .csv = {.file = stdout}};
    export.format = job->json ? EXPORT_JSONL : EXPORT_CSV;
    Timestamp from = TIMESTAMP_NONE;
    Timestamp to = TIMESTAMP_NONE;
    cli_read(&job->args, "format", &export.format);
    cli_read(&job->args, "from", &from);
    cli_read(&job->args, "to", &to);
    if (to != TIMESTAMP_NONE && to < from)
        return error_set(err, ERROR_USAGE, "--to is before --from");

    Shards layout;
    job->prints_own_data = true;
    if (!catalog_open(job, &layout, err) || !job_begin_snapshot(job, err) ||
        !plan(&export, layout, err))
        return false;
    progress_start(&export.progress, "exporting", 0, "rows");
    const bool ok =
        (export.format != EXPORT_CSV || write_csv_header(&export, err)) &&
        view_run(&export.view, DB_ARGS(DB_TIME(from), DB_TIME(to)), write_row, &export, err) &&
        (fflush(stdout) == 0 || error_from_errno(err, "cannot write the output"));
    progress_finish(&export.progress);
    db_rollback(job->db);
    csv_free(&export.csv);
    if (!ok)
        return false;
    job_set_count(job, "rows", export.rows);
    job_summary(job, "exported %s", text_quantity(export.rows, "row", "rows").text);
    return true;
}

const JobCommand export_command = {
    .command = {"export", .summary = "Write a row for each retrieval to stdout, in time order",
                .details = "Example:\n"
                           "  rota-archive export --response highscore --format jsonl > all.jsonl",
                .options = {options}},
    .run = run_export,
};
