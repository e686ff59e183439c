/* The command show, which prints the entities and the lists as they were at one time. */
#include "common/cli/table.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/query/json_rows.h"
#include "jobs/archive/shard_catalog.h"

static const Option options[] = {
    {"at", "TIME", .help = "the time to look at, instead of now", .type = {VALUE_TIME}},
    {"entity", "NAME", .help = "show only this entity"},
    {"list", "NAME", .help = "show only this list"},
    {"key", "VALUE", .help = "show only this key; give it once for each field of the key",
     .repeats = true},
    {0},
};

typedef struct {
    Job *job;
    Shards layout;
    TextList key;
    DbArgs args; /* the time, and then the key */
    int64_t rows, unknown;

    /* These are for the entity or list that is being printed. */
    ShardQuery query;
    Table table;
    int64_t section_rows;
    PageWriter pages;
    bool is_list;
} Show;

/*
 * Selects the key that was asked for, or else every key that had been seen by then. A key that no
 * period covers is thus shown, as unknown.
 */
static void add_keys(Show *show, Columns key, Shards shards)
{
    Arena *arena = &show->job->arena;
    Buf *from = &show->query.from;
    buf_add(from, "(SELECT");
    for (size_t i = 0; i < show->key.count; i++)
        buf_printf(from, "%s $%zu::%s AS %s", i ? "," : "", i + 2, key.items[i].type->name,
                   sql_quote_name(arena, key.items[i].name));
    for (size_t i = 0; !show->key.count && key.count && i < shards.count; i++)
        buf_printf(from, "%s %s FROM %s WHERE lower(period) <= $1::timestamptz",
                   i ? " UNION SELECT" : " DISTINCT", columns_sql(arena, key, "${name}", ", "),
                   shard_sql_table(show->job, &shards.items[i], ""));
    buf_add(from, ") AS keys");
    shard_query_add(&show->query, key, "keys", "true");
    shard_query_order_by(&show->query, key, "keys");
}

static void add_table_row(Show *show, const QueryCell *cells)
{
    const PageColumns *at = &show->pages.columns;
    const bool is_empty_page = show->is_list && text_equal(cells[at->size].text, "0");
    for (size_t i = 0; i < show->query.columns.count; i++) {
        if (is_empty_page && i >= at->offset) {
            table_add(&show->table, "%s", "");
            continue;
        }
        table_add(&show->table, "%s",
                  cells[i].text    ? cells[i].text
                  : cells[i].known ? "null"
                                   : "unknown");
        if (!cells[i].text)
            table_colour(&show->table, COLOUR_DIM);
    }
}

static bool show_row(const QueryCell *cells, void *context, Error *err)
{
    Show *show = context;
    const size_t count = show->query.columns.count;
    const bool is_empty_page =
        show->is_list && text_equal(cells[show->pages.columns.size].text, "0");
    bool known = true;
    for (size_t i = 0; !is_empty_page && i < count; i++)
        known &= cells[i].known;
    show->rows++;
    show->unknown += !known;

    if (!show->job->json) {
        add_table_row(show, cells);
    } else if (show->is_list) {
        return json_rows_write_page_item(cells, &show->pages, err);
    } else {
        fputs(show->section_rows++ ? ",\n      {" : "\n      {", stdout);
        json_rows_write_members(stdout, &show->query, cells, 0, count);
        putchar('}');
    }
    return true;
}

static void start_table(Show *show)
{
    Arena *arena = &show->job->arena;
    const Columns columns = show->query.columns;
    const char **headings = arena_alloc(arena, columns.count + 1, sizeof *headings);
    for (size_t i = 0; i < columns.count; i++) {
        const bool is_number = field_type_is_number(columns.items[i].type);
        headings[i] = arena_printf(arena, "%s%s", is_number ? ">" : "", columns.items[i].name);
    }
    table_init(&show->table, headings);
}

/* Prints the query's rows. `position` counts the entities, or the lists, printed before. */
static bool print_section(Show *show, const char *name, size_t position, Error *err)
{
    if (show->job->json)
        printf("%s\n    \"%s\": [", position ? "," : "", name);
    else
        start_table(show);
    show->section_rows = 0;
    const bool ok = shard_query_run(&show->query, show->args, show_row, show, err);
    if (show->job->json) {
        fputs("\n    ]", stdout);
    } else {
        printf("%s\n", name);
        table_print(&show->table);
        putchar('\n');
    }
    return ok;
}

static bool show_entity(Show *show, const Entity *entity, Shards shards, size_t position,
                        Error *err)
{
    show->query = (ShardQuery){.job = show->job};
    show->is_list = false;
    add_keys(show, entity->key, shards);
    for (size_t i = 0; i < shards.count; i++)
        shard_query_join(&show->query, &shards.items[i], "keys", "$1::timestamptz", JOIN_COVERING);
    return print_section(show, entity->name, position, err);
}

/*
 * A page is shown as it was last retrieved, items and all. Taking their fields at the time asked
 * for would mix in what other pages said since, and make a page that never existed.
 */
static bool show_list(Show *show, const Response *response, size_t position, Error *err)
{
    const ShardSpec *list = shards_find(show->layout, response->list);
    show->query = (ShardQuery){.job = show->job};
    show->is_list = true;
    add_keys(show, list->key, (Shards){list, 1});
    const SqlPiece pieces[] = {
        {"match", columns_match(&show->job->arena, list->key, "s", "keys")},
        {0},
    };
    buf_add(&show->query.from, shard_sql_file(show->job, list, "query/page_at", pieces));
    shard_query_add_named(&show->query, "retrieved_at", "timestamptz", "page",
                          "page.retrieved_at IS NOT NULL");
    show->pages = (PageWriter){
        .out = stdout,
        .query = &show->query,
        .columns =
            shard_query_add_items(&show->query, show->layout, response, JOIN_UNLESS_SET_ASIDE),
        .before_first = "\n      ",
        .between = ",\n      ",
        .after_each = "",
    };
    return print_section(show, list->name, position, err);
}

static bool check_key(const Show *show, const char *name, Columns key, Error *err)
{
    Arena *arena = &show->job->arena;
    if (show->key.count != key.count) {
        error_set(err, ERROR_USAGE, "the key of %s is (%s)", name, columns_names(arena, key));
        return error_hint(err, "give --key once for each of its fields, in that order");
    }
    for (size_t i = 0; i < key.count; i++) {
        const char *cast = arena_printf(arena, "SELECT $1::%s", key.items[i].type->name);
        if (db_run(show->job->db, cast, DB_ARGS(show->key.items[i]), NULL, err))
            continue;
        if (error_is_sqlstate(err, "22"))
            err->kind = ERROR_USAGE;
        return error_prefix(err, "--key");
    }
    return true;
}

static bool check_choice(const Show *show, const char *entity_name, const char *list, Error *err)
{
    const Declaration *declaration = show->job->config;
    const Entity *entity =
        entity_name ? declaration_entity(declaration, entity_name, err) : declaration->entities;
    if (entity_name && !entity)
        return false;
    const ShardSpec *shard = shards_find(show->layout, list);
    if (list && !(shard && shard_is_list(shard)))
        return error_set(err, ERROR_USAGE, "no list \"%s\" is declared", list);
    if (!show->key.count)
        return true;
    if (list ? entity_name != NULL : !entity_name && declaration->entity_count != 1)
        return error_set(err, ERROR_USAGE, "--key needs one of --entity and --list");
    return shard ? check_key(show, list, shard->key, err)
                 : check_key(show, entity->name, entity->key, err);
}

static bool show_all(Show *show, const char *entity, const char *list, Error *err)
{
    Job *job = show->job;
    const Declaration *declaration = job->config;
    bool ok = true;
    if (job->json)
        printf("{\n  \"at\": \"%s\",\n  \"entities\": {", show->args.values[0]);
    for (size_t i = 0, shown = 0; ok && i < declaration->entity_count; i++) {
        const Entity *each = &declaration->entities[i];
        const Shards shards = shards_of_entity(&job->arena, show->layout, each, NULL);
        if (shards.count && (entity ? text_equal(entity, each->name) : !list))
            ok = show_entity(show, each, shards, shown++, err);
    }
    if (job->json)
        fputs("\n  },\n  \"lists\": {", stdout);
    for (size_t i = 0, shown = 0; ok && i < declaration->response_count; i++) {
        const Response *each = &declaration->responses[i];
        if (each->list && (list ? text_equal(list, each->list) : !entity && !show->key.count))
            ok = show_list(show, each, shown++, err);
    }
    return ok;
}

static bool run_show(Job *job, Error *err)
{
    const char *entity = cli_text(&job->args, "entity");
    const char *list = cli_text(&job->args, "list");
    Show show = {.job = job, .key = cli_texts(&job->args, "key")};
    Timestamp at = clock_now();
    cli_read(&job->args, "at", &at);
    const char **args = arena_alloc(&job->arena, show.key.count + 1, sizeof *args);
    args[0] = arena_strdup(&job->arena, timestamp_format(at).text);
    for (size_t i = 0; i < show.key.count; i++)
        args[i + 1] = show.key.items[i];
    show.args = (DbArgs){args, (int)show.key.count + 1};

    if (!shard_catalog_open(job, &show.layout, err) || !check_choice(&show, entity, list, err) ||
        !job_begin_snapshot(job, err) || !show_all(&show, entity, list, err))
        return false;
    db_rollback(job->db);

    job_set_count(job, "rows", show.rows);
    job_set_count(job, "unknown", show.unknown);
    job_summary(job, "%s as of %s, %s with something unknown",
                text_quantity(show.rows, "row", "rows").text, args[0],
                text_count(show.unknown).text);
    job->prints_own_data = job->json;
    if (job->json)
        printf("\n  },\n  \"summary\": \"%s\"\n}\n",
               json_string_value(json_object_get(job->result, "summary")));
    return true;
}

const JobCommand archive_show_command = {
    .command = {"show", .summary = "Print the entities and lists as they were at a time",
                .details = "A field is \"unknown\" where no snapshot covers the time.\n"
                           "\n"
                           "Example:\n"
                           "  rota-archive show --at 2026-03-09T04:00Z --key 42",
                .options = {options}},
    .run = run_show,
};
