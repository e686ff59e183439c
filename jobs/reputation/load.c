/*
 * The load command, which queues the audits in a file. A file is loaded completely or not at all,
 * and its digest is recorded in the same transaction so that it is loaded only once.
 */
#include "common/base/log.h"
#include "common/base/sha256.h"
#include "common/base/stop.h"
#include "common/text/utf8.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"
#include "jobs/kit/records.h"
#include "jobs/reputation/commands.h"
#include "jobs/reputation/rules/audit_rules.h"
#include "jobs/reputation/tables/reputation_tables.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

enum {
    NODE_ID,
    OUTCOME,
    AUDITED_AT,
};

enum {
    PROGRESS_INTERVAL = 4096
};

static const RecordColumn columns[] = {
    [NODE_ID] = {"node_id", .required = true},
    [OUTCOME] = {"outcome", .required = true},
    [AUDITED_AT] = {"audited_at", .required = true},
    {0},
};

typedef struct {
    Job *job;
    Tables tables;
    const char *name;
    Sha256Text digest;
    bool already_loaded;
    Records *records;
    CopyIn copy;
    Buf trimmed;
    Buf node_id;
    int64_t count;
    int64_t unknown_outcomes;
} Load;

/* Returns the value without surrounding space. It is valid until the next call. */
static const char *read_word(Load *load, size_t column, Error *err)
{
    const char *text = records_text(load->records, column);
    buf_clear(&load->trimmed);
    buf_printf(&load->trimmed, "%s", text ? text : "");
    const char *word = text ? text_trim(load->trimmed.data) : "";
    if (*word && records_value(load->records, column)->kind < RECORD_ARRAY)
        return word;
    records_fail(load->records, column, err, *word ? "expected a single value" : "it is empty");
    return NULL;
}

static bool read_integer_id(Load *load, Error *err)
{
    int64_t id = 0;
    if (!records_integer(load->records, NODE_ID, &id, err))
        return false;
    if (id > load->tables.id_max || id < -load->tables.id_max - 1)
        return records_fail(load->records, NODE_ID, err, "%s is out of range for the column",
                            DB_INT(id));
    return node_id_parse(ID_INTEGER, DB_INT(id), &load->node_id, err);
}

static bool read_node_id(Load *load, Error *err)
{
    if (load->tables.id_kind == ID_INTEGER)
        return read_integer_id(load, err);
    const char *word = read_word(load, NODE_ID, err);
    if (!word)
        return false;
    Error cause;
    if (node_id_parse(load->tables.id_kind, word, &load->node_id, &cause))
        return true;
    records_fail(load->records, NODE_ID, err, "%s", cause.message);
    return error_hint(err, "%s", cause.hint);
}

/* An unknown outcome is queued like any other, for apply to set aside. */
static const char *read_outcome(Load *load, Error *err)
{
    const char *word = read_word(load, OUTCOME, err);
    if (!word)
        return NULL;
    for (const char *const *name = audit_rules_outcome_names; *name; name++)
        if (strcasecmp(word, *name) == 0)
            return *name;
    load->unknown_outcomes++;
    return word;
}

static bool copy_record(Load *load, Error *err)
{
    Timestamp time = TIMESTAMP_NONE;
    const char *outcome = read_node_id(load, err) ? read_outcome(load, err) : NULL;
    if (!outcome || !records_time(load->records, AUDITED_AT, &time, err))
        return false;
    load->count++;
    if (load->job->dry_run)
        return true;
    copy_add_text(&load->copy, buf_text(&load->node_id));
    copy_add_text(&load->copy, outcome);
    copy_add_time(&load->copy, time);
    return copy_end_row(&load->copy, err);
}

/*
 * A trigger can drop rows without an error, and the file would then count as loaded. A queue with
 * child tables is exempt, since its trigger is likely to move each row to one of them.
 */
static bool finish_copy(Load *load, Error *err)
{
    const TableExtras *extras = &load->tables.queue_extras;
    int64_t copied = 0;
    if (!copy_in_finish(&load->copy, &copied, err))
        return false;
    if (copied == load->count || table_extras_find(extras, EXTRA_CHILD_TABLE))
        return true;
    error_set(err, ERROR_FAILED, "a trigger on %s dropped %s of %s, so nothing was loaded",
              extras->table, text_quantity(load->count - copied, "audit", "audits").text,
              load->name);
    return error_hint(err,
                      "remove those audits from the file, or have the trigger let them through");
}

static bool copy_records(Load *load, Error *err)
{
    Job *job = load->job;
    const char *sql = job_expand(
        job, &job->arena, "COPY ${audit_outcomes} (node_id, outcome, audited_at) FROM STDIN", NULL);
    if (!job->dry_run && !copy_in_start(&load->copy, job->db, sql, err))
        return false;

    Progress progress;
    progress_start(&progress, "loading", records_size(load->records), "bytes");
    RecordStatus status;
    while ((status = records_next(load->records, err)) == RECORD_READ && copy_record(load, err))
        if (load->count % PROGRESS_INTERVAL == 0)
            progress_add(&progress, records_position(load->records) - progress.done);
    progress_finish(&progress);
    if (status != RECORD_END)
        return false;
    if (load->count && load->unknown_outcomes == load->count) {
        error_set(err, ERROR_FAILED, "no audit in %s has a known outcome", load->name);
        return error_hint(err, "write success, failure, unknown, offline or contained");
    }
    return job->dry_run || finish_copy(load, err);
}

/* In a dry run the table loaded_files may be missing, since a dry run creates nothing. */
static bool is_recorded(const Load *load, bool *recorded, Error *err)
{
    *recorded = false;
    return db_query_bool(load->job->db,
                         "SELECT EXISTS (SELECT FROM rota_reputation.loaded_files "
                         "WHERE queue = $1 AND digest = $2)",
                         DB_ARGS(load->tables.queue, load->digest.text), recorded, err) ||
           (load->job->dry_run && error_is_sqlstate(err, "42P01"));
}

/* Of two copies that load one file at once, the second waits here and then finds it recorded. */
static bool record_file(const Load *load, bool *was_recorded, Error *err)
{
    Buf name = {0};
    utf8_add_printable(&name, load->name, strlen(load->name));
    int64_t rows = 0;
    const bool ok =
        db_run(load->job->db,
               "INSERT INTO rota_reputation.loaded_files (queue, digest, name, audits) "
               "VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
               DB_ARGS(load->tables.queue, load->digest.text, buf_text(&name), DB_INT(load->count)),
               &rows, err);
    buf_free(&name);
    *was_recorded = rows == 0;
    return ok;
}

/*
 * Hashes a regular file before it is loaded. Returns false for a pipe, which can be read only once,
 * and for a file that cannot be read, which the loader then reports.
 */
static bool digest_in_advance(const char *path, Sha256Text *digest)
{
    struct stat status;
    if (text_equal(path, "-") || stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    Sha256 *hash = sha256_new();
    char block[64 * 1024];
    for (size_t length; !stop_requested() && (length = fread(block, 1, sizeof block, file));)
        sha256_add(hash, block, length);
    const bool complete = feof(file);
    fclose(file);
    *digest = sha256_text(hash);
    sha256_free(hash);
    return complete;
}

/*
 * Records the digest of the bytes that were really loaded, and rolls back if it is already there.
 */
static bool load_file(Load *load, const char *path, bool force, Error *err)
{
    Job *job = load->job;
    RecordOptions options = records_read_options(&job->args);
    options.digest = true;
    load->records = records_open(path, columns, &options, err);
    if (!load->records || !db_exec(job->db, "BEGIN", err) || !copy_records(load, err))
        return false;
    text_copy(load->digest.text, sizeof load->digest.text, records_digest(load->records));

    bool recorded = false;
    if (!(job->dry_run ? is_recorded(load, &recorded, err) : record_file(load, &recorded, err)))
        return false;
    load->already_loaded = recorded && !force;
    return db_exec(job->db, load->already_loaded || job->dry_run ? "ROLLBACK" : "COMMIT", err);
}

/*
 * Checks the digest first where it can, because a load that is rolled back leaves dead rows in the
 * queue.
 */
static bool load_once(Load *load, const char *path, Error *err)
{
    const bool force = cli_has(&load->job->args, "force");
    if (!force && digest_in_advance(path, &load->digest) &&
        !is_recorded(load, &load->already_loaded, err))
        return false;
    return load->already_loaded || load_file(load, path, force, err);
}

static void report(const Load *load)
{
    Job *job = load->job;
    job_set_count(job, "loaded", load->already_loaded ? 0 : load->count);
    job_set(job, "already_loaded", json_boolean(load->already_loaded));
    job_set(job, "digest", json_string(load->digest.text));
    if (load->already_loaded) {
        job_summary(job, "skipped %s: it is already loaded", load->name);
        return;
    }
    job_summary(job, "%s %s from %s", job->dry_run ? "would load" : "loaded",
                text_quantity(load->count, "audit", "audits").text, load->name);
    if (!load->count)
        log_warn("there are no audits to load");
    if (load->unknown_outcomes)
        log_warn("apply will set aside %s with an unknown outcome",
                 text_quantity(load->unknown_outcomes, "audit", "audits").text);
}

static bool run_load(Job *job, Error *err)
{
    const char *path = cli_operand(&job->args, 0);
    Load load = {.job = job, .name = text_equal(path, "-") ? "stdin" : path};
    if (!reputation_tables_open(job, &load.tables, err) ||
        (!job->dry_run && !job_migrate(job, err)))
        return false;
    const bool ok = load_once(&load, path, err);
    if (ok)
        report(&load);

    copy_in_abort(&load.copy);
    db_rollback(job->db);
    records_close(load.records);
    buf_free(&load.trimmed);
    buf_free(&load.node_id);
    return ok;
}

static const Option options[] = {
    {"force", .help = "load the file even if it was loaded before"},
    {0},
};

const JobCommand reputation_load_command = {
    .command = {.name = "load",
                .operands = "FILE",
                .summary = "Queue the audits in a CSV or JSON Lines file, unless it is loaded",
                .details = "The columns are node_id (hex, where ids are bytea), outcome and "
                           "audited_at.\n\"-\" is stdin.",
                .options = {options, records_options},
                .synonyms = (const char *const[]){"ingest", "import", NULL}},
    .run = run_load,
    .writes = true,
};
