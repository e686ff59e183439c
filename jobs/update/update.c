#include "jobs/update/update.h"

#include "common/cli/table.h"
#include "common/text/tojson.h"

#include <stdio.h>
#include <string.h>

static const char spaces[] = " \t\r\n";

/* Reads the name at the start of `*text`, and moves past it. Returns NULL for an unclosed quote. */
static const char *take_column(Arena *arena, const char **text, const char *terminators)
{
    const char *at = *text + strspn(*text, spaces);
    if (*at != '"') {
        const size_t length = strcspn(at, terminators);
        *text = at + length;
        return text_trim(arena_strndup(arena, at, length));
    }
    char *name = arena_alloc(arena, strlen(at), 1);
    size_t length = 0;
    for (at++; *at && (*at != '"' || *++at == '"'); at++)
        name[length++] = *at;
    *text = at + strspn(at, spaces);
    return *at || at[-1] == '"' ? name : NULL;
}

bool update_parse_assignment(Arena *arena, const char *text, BatchAssignment *assignment,
                             Error *err)
{
    const char *rest = text;
    const char *column = take_column(arena, &rest, "=");
    const char *sql = *rest == '=' ? text_trim(arena_strdup(arena, rest + 1)) : "";
    *assignment = (BatchAssignment){column, sql};
    if (column && *column && *sql)
        return true;
    error_set(err, ERROR_USAGE, "--set \"%.200s\" is not COLUMN=EXPRESSION", text);
    return error_hint(err, "write it like --set 'total=price * amount' or --set \"state='new'\"");
}

static bool read_assignments(Job *job, BatchSpec *spec, Error *err)
{
    const TextList sets = cli_texts(&job->args, "set");
    BatchAssignment *assignments = arena_alloc(&job->arena, sets.count + 1, sizeof *assignments);
    for (size_t i = 0; i < sets.count; i++)
        if (!update_parse_assignment(&job->arena, sets.items[i], &assignments[i], err))
            return false;
    spec->assignments = assignments;

    const TextList touches = cli_texts(&job->args, "touch");
    BatchAssignment *extras = arena_alloc(&job->arena, touches.count + 1, sizeof *extras);
    spec->extras = extras;
    for (size_t i = 0; i < touches.count; i++) {
        const char *rest = touches.items[i];
        const char *column = take_column(&job->arena, &rest, "");
        extras[i] = (BatchAssignment){column && !*rest ? column : touches.items[i], "now()"};
    }
    return true;
}

static void print_examples(const BatchSpec *spec, const BatchResult *result)
{
    Table table;
    table_init(&table, (const char *const[]){"ROW", "COLUMN", "BEFORE", "AFTER", NULL});
    for (size_t i = 0; i < result->example_count; i++) {
        const BatchExample *example = &result->examples[i];
        for (size_t j = 0; spec->assignments[j].column; j++) {
            table_add(&table, "%s", j ? "" : example->key);
            table_add(&table, "%s", spec->assignments[j].column);
            table_add(&table, "%s", example->before[j] ? example->before[j] : "NULL");
            table_add(&table, "%s", example->after[j] ? example->after[j] : "NULL");
        }
    }
    table_print(&table);
}

static json_t *row_json(const BatchSpec *spec, const char *const *values)
{
    json_t *row = json_object();
    for (size_t i = 0; spec->assignments[i].column; i++)
        json_object_set_new(row, spec->assignments[i].column, tojson_text(values[i]));
    return row;
}

/* A summary must not read as if it spoke of the whole table when it may not. */
static const char *describe_table(Job *job, const BatchSpec *spec, const BatchResult *result)
{
    return result->row_security
               ? arena_printf(&job->arena, "%s (as far as row-level security shows it)",
                              spec->table)
               : spec->table;
}

static void report_dry_run(Job *job, const BatchSpec *spec, const BatchResult *result)
{
    json_t *examples = json_array();
    for (size_t i = 0; i < result->example_count; i++) {
        const BatchExample *example = &result->examples[i];
        json_array_append_new(examples, json_pack("{sososo}", "row", tojson_text(example->key),
                                                  "before", row_json(spec, example->before),
                                                  "after", row_json(spec, example->after)));
    }
    job_set(job, "examples", examples);
    job_summary(job, "would update %s of %s", text_quantity(result->updated, "row", "rows").text,
                describe_table(job, spec, result));
    if (job->json)
        return;
    if (result->example_count)
        print_examples(spec, result);
    for (size_t i = 0; i < result->obstacles.count; i++)
        printf("note: %s\n", result->obstacles.items[i]);
}

static bool run_update(Job *job, Error *err)
{
    BatchSpec spec = {
        .table = cli_text(&job->args, "table"),
        .condition = cli_text(&job->args, "where"),
        .dry_run = job->dry_run,
        .limits = batch_read_limits(&job->args),
        .timezone = cli_text(&job->args, "timezone"),
        .max_passes = cli_integer(&job->args, "max-passes"),
    };
    /* An empty condition is likely an unset shell variable, and must not mean every row. */
    if (spec.condition && !spec.condition[strspn(spec.condition, spaces)]) {
        error_set(err, ERROR_USAGE, "--where is empty");
        return error_hint(err, "leave it out, or write --where true, to update every row");
    }
    if (!read_assignments(job, &spec, err))
        return false;

    BatchResult result;
    const bool ok = batch_run(job, &spec, &result, err);
    if (!ok && (spec.dry_run || (!result.updated && !result.locked)))
        return false;
    job_set(job, "table", tojson_text(spec.table));
    batch_report(job, &result);
    job_set(job, "row_security", json_boolean(result.row_security));
    job_set(job, "examples", json_array());
    if (spec.dry_run) {
        report_dry_run(job, &spec, &result);
        return true;
    }
    const char *ending = ok ? "" : ", then stopped";
    if (result.locked)
        ending = arena_printf(&job->arena, "; %s still locked", text_count(result.locked).text);
    job_summary(job, "updated %s of %s in %s%s", text_quantity(result.updated, "row", "rows").text,
                describe_table(job, &spec, &result), duration_format(result.elapsed).text, ending);
    return ok;
}

static const Option options[] = {
    {"table", "TABLE", "the table, as TABLE or SCHEMA.TABLE", .required = true},
    {"set", "COLUMN=EXPR", "what the column should hold, in SQL", .required = true,
     .repeats = true},
    {"where", "CONDITION", .help = "only the rows that meet this, in SQL"},
    {"touch", "COLUMN", "set this to the current time in each row that changes", .repeats = true},
    {"timezone", "ZONE", .help = "evaluate the SQL in this time zone, instead of UTC"},
    {"max-passes",
     "N",
     "the most passes while its own writes make rows stale; 0 not to check",
     {VALUE_INTEGER, 0, 1e6},
     "100"},
    {0},
};

const JobCommand update_command = {
    .command =
        {
            .details = "Only rows that differ are written, so it is safe to interrupt and to run "
                       "again.\n\n"
                       "Examples:\n"
                       "  rota-update --table orders --set 'total=price * amount' --dry-run\n"
                       "  rota-update --table users --set 'email=lower(email)' --touch updated_at\n"
                       "  rota-update --table users --set 'token=gen_random_uuid()' \\\n"
                       "      --where 'token IS NULL' --max-replica-lag 5s",
            .options = {options, batch_options},
        },
    .run = run_update,
    .writes = true,
};
