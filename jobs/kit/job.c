#include "jobs/kit/job.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/db/configured.h"
#include "common/db/migrate.h"
#include "common/text/tojson.h"

#include <stdio.h>
#include <string.h>

enum {
    MAX_OUTPUT_BYTES = 1024 * 1024
};

static const Option job_options[] = {
    {"database", "URL", .help = "the database, as any libpq connection string"},
    {"config", "FILE", .help = "this job's settings, instead of jobs/<job>.yaml beside rota.yaml"},
    {"state-dir", "DIR", .help = "the folder of the private database"},
    {"json", .help = "print the result as JSON"},
    {"quiet", .help = "report only warnings and errors on stderr", .letter = 'q'},
    {0},
};

static const Option writing_options[] = {
    {"dry-run", .help = "say what would change, and change nothing"},
    {0},
};

const Option job_limit_options[] = {
    {"limit", "N", .help = "the most differences to list; 0 for all",
     .type = {VALUE_INTEGER, .min = 0, .max = 1e9}, .fallback = "20", .letter = 'n'},
    {0},
};

/* Returns the job's commands as the parser wants them, with --dry-run added where it applies. */
static const Command *const *list_commands(const JobSpec *spec, Arena *arena)
{
    size_t count = 0;
    while (spec->commands[count])
        count++;
    const Command **commands = arena_alloc(arena, count + 1, sizeof *commands);
    for (size_t i = 0; i < count; i++) {
        JobCommand *copy = arena_copy(arena, spec->commands[i], 1, sizeof *copy);
        if (!copy->command.summary)
            copy->command.summary = spec->summary;
        if (copy->writes)
            copy->command.options[CLI_OPTION_TABLES - 1] = writing_options;
        commands[i] = &copy->command;
    }
    return commands;
}

static bool check_named_config(const Job *job, const char *path, Error *err)
{
    if (!job->spec->fields) {
        error_set(err, ERROR_USAGE, "--config: rota-%s has no settings of its own",
                  job->spec->name);
        return error_hint(err, "leave it out; to name rota.yaml, set ROTA_CONFIG");
    }
    /*
     * rota.yaml is refused here, as errors about its keys would quote lines that may hold a
     * password.
     */
    if (!text_equal(basename(path), "rota.yaml") && !text_equal(basename(path), "rota.yml"))
        return true;
    error_set(err, ERROR_USAGE, "--config is for a job's own settings, such as jobs/%s.yaml",
              job->spec->name);
    return error_hint(err, "to name %s, set ROTA_CONFIG", basename(path));
}

/* Leaves `*path` NULL if the user has no file. */
static bool find_config(Job *job, const char **path, Error *err)
{
    *path = cli_text(&job->args, "config");
    if (*path)
        return check_named_config(job, *path, err);
    for (int i = 0; i < 2 && job->settings.path; i++) {
        const char *usual = arena_printf(&job->arena, "%s/jobs/%s.%s", job->settings.folder,
                                         job->spec->name, i ? "yml" : "yaml");
        if (!file_exists(usual))
            continue;
        if (*path) {
            error_set(err, ERROR_USAGE, "both %s and %s exist", *path, usual);
            return error_hint(err, "remove one, or choose with --config");
        }
        *path = usual;
    }
    return true;
}

static bool load_config(Job *job, Error *err)
{
    const JobSpec *spec = job->spec;
    const char *path = NULL;
    if (!find_config(job, &path, err))
        return false;
    if (!spec->fields)
        return true;
    Arena *arena = &job->arena;
    Problems problems = {0};
    const char *shipped_path = arena_printf(arena, "config/jobs/%s.yaml", spec->name);
    const char *shipped = embedded_text(spec->files, shipped_path);
    const YamlNode *root = yamltree_parse(arena, shipped_path, shipped, strlen(shipped), &problems);

    const YamlNode *own = path ? yamltree_load(arena, path, &problems) : NULL;
    if (!yamltree_is_empty(own))
        root = yamltree_overlay(arena, root, own, spec->whole_keys);

    job->config = arena_alloc(arena, 1, spec->config_size);
    fields_read(spec->fields, root, "the settings", job->config, arena, &problems);
    if (spec->finish_config && !problems.errors)
        spec->finish_config(job, root, &problems);
    const bool ok = problems_check(&problems, err);
    problems_free(&problems);
    return ok;
}

static bool write_output(const Job *job, const char *path, Error *err)
{
    char *text = tojson_dump(job->result, JSON_COMPACT);
    if (strlen(text) > MAX_OUTPUT_BYTES) {
        /* The work is done; a long listing must not turn that into a failed task. */
        json_t *brief = json_pack("{sO*}", "summary", json_object_get(job->result, "summary"));
        log_warn("the result is too large for a task's output, which gets the summary alone");
        free(text);
        text = json_dumps(brief, JSON_COMPACT);
        json_decref(brief);
    }
    const bool ok = file_write(path, text, strlen(text), err);
    free(text);
    return ok;
}

static const JobCommand *command_of(const Job *job)
{
    return (const JobCommand *)job->args.command;
}

static bool report_result(Job *job, Error *err)
{
    if (!json_object_size(job->result))
        return true;
    if (command_of(job)->writes)
        job_set(job, "dry_run", json_boolean(job->dry_run));
    const char *summary = json_string_value(json_object_get(job->result, "summary"));
    if (job->json && !job->prints_own_data)
        tojson_print(job->result);
    else if (summary && job->prints_own_data)
        log_info("%s", summary);
    else if (summary)
        puts(summary);

    const char *output = settings_getenv("ROTA_OUTPUT");
    return !output || write_output(job, output, err);
}

static bool run_command(Job *job, Error *err)
{
    job->dry_run = cli_has(&job->args, "dry-run");
    job->json = cli_has(&job->args, "json");
    log_set_quiet(cli_has(&job->args, "quiet"));
    const SettingsFlags flags = {.database = cli_text(&job->args, "database"),
                                 .state_dir = cli_text(&job->args, "state-dir")};
    if (!settings_load(&job->settings, &flags, err) || !load_config(job, err))
        return false;

    stop_install();
    job->db = db_connect_configured(&job->settings, err);
    if (!job->db)
        return false;
    const bool ok = command_of(job)->run(job, err);
    log_set_footer(NULL);
    Error second;
    return report_result(job, ok ? err : &second) && ok;
}

int job_main(const JobSpec *spec, int argc, char **argv)
{
    Job job = {.spec = spec, .result = json_object()};
    const Program program = {
        .name = arena_printf(&job.arena, "rota-%s", spec->name),
        .summary = spec->summary,
        .commands = list_commands(spec, &job.arena),
        .options = job_options,
    };
    log_init(program.name);

    Error err;
    const bool ok = cli_parse(&program, argc, argv, &job.args, &err) &&
                    (!job.args.command || run_command(&job, &err));
    const int code = cli_exit_code(ok, &err);

    db_close(job.db);
    json_decref(job.result);
    settings_free(&job.settings);
    cli_free(&job.args);
    arena_free(&job.arena);
    return code;
}

static size_t count_pieces(const SqlPiece *pieces)
{
    size_t count = 0;
    while (pieces && pieces[count].name)
        count++;
    return count;
}

const char *job_expand(const Job *job, Arena *arena, const char *template, const SqlPiece *more)
{
    const size_t first = count_pieces(more);
    const size_t count = first + count_pieces(job->names);
    SqlPiece *pieces = arena_alloc(arena, count + 1, sizeof *pieces);
    for (size_t i = 0; i < count; i++)
        pieces[i] = i < first ? more[i] : job->names[i - first];
    return sql_expand(arena, template, pieces);
}

const char *job_sql_in(const Job *job, Arena *arena, const char *name, const SqlPiece *more)
{
    const char *path = arena_printf(arena, "sql/%s/%s.sql", job->spec->name, name);
    return job_expand(job, arena, embedded_text(job->spec->files, path), more);
}

const char *job_sql_with(Job *job, const char *name, const SqlPiece *more)
{
    return job_sql_in(job, &job->arena, name, more);
}

const char *job_sql(Job *job, const char *name)
{
    return job_sql_with(job, name, NULL);
}

bool job_begin_snapshot(Job *job, Error *err)
{
    return db_exec(job->db, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", err);
}

bool job_migrate(Job *job, Error *err)
{
    const char *name = job->spec->name;
    return migrate_schema(job->db, arena_printf(&job->arena, "rota_%s", name), job->spec->files,
                          name, err);
}

void job_summary(Job *job, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *summary = mem_vprintf(format, args);
    va_end(args);
    job_set(job, "summary", tojson_text(summary));
    free(summary);
}

void job_set(Job *job, const char *key, json_t *value)
{
    json_object_set_new(job->result, key, value);
}

void job_set_count(Job *job, const char *key, int64_t count)
{
    job_set(job, key, json_integer(count));
}

void job_report_created(Job *job, json_t *created)
{
    Buf list = {0};
    for (size_t i = 0; i < json_array_size(created); i++) {
        buf_separate(&list, ", ");
        buf_add(&list, json_string_value(json_array_get(created, i)));
    }
    job_set(job, "created", json_incref(created));
    if (list.length)
        job_summary(job, "%s %s", job->dry_run ? "would create" : "created", buf_text(&list));
    else
        job_summary(job, "nothing is missing");
    buf_free(&list);
}
