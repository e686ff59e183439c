/* The command `load` merges a provider's file into the media table, and scores what it writes. */
#include "common/base/log.h"
#include "common/text/tojson.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/load/item_merge.h"
#include "jobs/popularity/load/item_staging.h"

#include <sys/stat.h>
#include <unistd.h>

static bool is_same_file(const char *input, const char *other)
{
    struct stat first, second;
    const int status = text_equal(input, "-") ? fstat(STDIN_FILENO, &first) : stat(input, &first);
    return status == 0 && S_ISREG(first.st_mode) && stat(other, &second) == 0 &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static bool read_options(Job *job, const char *path, ItemStagingOptions *options, Error *err)
{
    const char *rejects = cli_text(&job->args, "rejects");
    if (!rejects)
        rejects = arena_printf(&job->arena, "%s.rejects", text_equal(path, "-") ? "stdin" : path);
    options->max_errors = cli_integer(&job->args, "max-errors");
    options->rejects_path = job->dry_run ? NULL : rejects;
    if (!is_same_file(path, rejects))
        return true;
    error_set(err, ERROR_USAGE, "the bad lines would overwrite %s itself", rejects);
    return error_hint(err, "name another file with --rejects");
}

static void set_result(const Media *media, const ItemStagingOptions *options,
                       const ItemStagingCounts *staged, const ItemMergeCounts *merged)
{
    Job *job = media->job;
    const char *rejects = staged->rejected ? options->rejects_path : NULL;
    job_set(job, "media", json_string(media->config->name));
    job_set_count(job, "read", staged->read);
    job_set_count(job, "inserted", merged->inserted);
    job_set_count(job, "updated", merged->updated);
    job_set_count(job, "incomplete", staged->incomplete);
    job_set_count(job, "duplicates", merged->duplicates);
    job_set_count(job, "url_conflicts", merged->url_conflicts);
    job_set_count(job, "rejected", staged->rejected);
    job_set(job, "rejected_lines", json_incref(staged->rejected_lines));
    job_set(job, "rejects_file", tojson_text(rejects));
    if (rejects)
        log_warn("the bad lines are in %s", rejects);
}

static void add_count(Buf *summary, int64_t count, const char *one, const char *many)
{
    if (count)
        buf_printf(summary, ", %s", text_quantity(count, one, many).text);
}

static void summarize(const Media *media, const ItemStagingCounts *staged,
                      const ItemMergeCounts *merged)
{
    Job *job = media->job;
    const char *mood = job->dry_run ? "would be " : "";
    Buf summary = {0};
    buf_printf(&summary, "%s: %s read, %s %sinserted, %s %supdated", media->config->name,
               text_quantity(staged->read, "row", "rows").text, text_count(merged->inserted).text,
               mood, text_count(merged->updated).text, mood);
    add_count(&summary, merged->skipped, "skipped by a trigger", "skipped by a trigger");
    add_count(&summary, merged->duplicates, "duplicate", "duplicates");
    add_count(&summary, merged->url_conflicts, "url conflict", "url conflicts");
    add_count(&summary, staged->incomplete, "incomplete", "incomplete");
    add_count(&summary, staged->rejected, "rejected", "rejected");
    job_summary(job, "%s", buf_text(&summary));
    buf_free(&summary);
}

/* An empty file says that there is no news. One whose every row was dropped is a failure. */
static bool require_usable_row(const Records *records, const ItemStagingCounts *staged,
                               const ItemMergeCounts *merged, Error *err)
{
    if (!staged->read)
        log_warn("there are no items to load");
    if (!staged->read || merged->inserted + merged->updated + merged->skipped > 0)
        return true;
    error_set(err, ERROR_FAILED, "%s has no usable row, so nothing was loaded",
              records_name(records));
    return error_hint(err, "%s",
                      merged->url_conflicts
                          ? "check its providers and identifiers: other items have these urls"
                          : "correct the lines that are named above");
}

static bool run_load(Job *job, Error *err)
{
    static const char *const needed[] = {"provider", "foreign_identifier", "meta_data",
                                         SCORE_COLUMN, NULL};
    const char *path = cli_operand(&job->args, 0);
    Media media;
    ItemStagingOptions options;
    if (!read_options(job, path, &options, err) || !media_open(&media, job, needed, err))
        return false;
    const char *key = item_merge_find_key(&media, err);
    if (!key)
        return false;

    FieldMap map;
    field_map_init(&map, &media, path);
    RecordOptions format = records_read_options(&job->args);
    format.headerless_copy = true;
    Records *records = records_open(path, map.record_columns, &format, err);
    ItemStagingCounts staged = {.rejected_lines = json_array()};
    ItemMergeCounts merged = {0};
    bool ok = records && field_map_check_header(&map, records, err) &&
              item_staging_fill(&media, &map, records, &options, &staged, err) &&
              (!staged.incomplete || field_map_check_keys(&map, records, err)) &&
              item_merge_run(&media, &map, key, &merged, err);
    if (!ok)
        merged = (ItemMergeCounts){0};
    if (ok || staged.rejected) {
        set_result(&media, &options, &staged, &merged);
        summarize(&media, &staged, &merged);
    }
    ok = ok && require_usable_row(records, &staged, &merged, err);
    json_decref(staged.rejected_lines);
    records_close(records);
    return ok;
}

static const Option options[] = {
    {"max-errors", "N", .help = "load nothing if more lines than this are bad",
     .type = {VALUE_INTEGER, 0, 1e15}, .fallback = "10"},
    {"rejects", "FILE", .help = "where to keep bad lines, instead of FILE.rejects"},
    {0},
};

const JobCommand popularity_load_command = {
    {"load", "FILE", "Merge a file of items into the media table, and score them",
     .details = "FILE is Openverse's TSV (v001 or v000), CSV with a header, or JSON Lines; - is\n"
                "stdin. An item is known by its provider and foreign_identifier.",
     .options = {media_options, options, records_options},
     .synonyms = (const char *const[]){"ingest", "import", NULL}},
    run_load,
    .writes = true,
};
