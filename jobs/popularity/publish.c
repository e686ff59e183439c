/*
 * The command `publish` replaces a live table, usually in another database, with one snapshot of
 * the media table. Openverse calls this the data refresh.
 *
 * It first makes every check that needs no copy. One long transaction in the target then creates a
 * new table, streams the rows into it, takes out deleted items and builds the indexes. Any refusal
 * up to there rolls that back. A short second transaction applies what has changed in the target
 * meanwhile, and swaps the tables. Foreign keys are checked last.
 */
#include "common/base/log.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/ddl.h"
#include "jobs/popularity/publish/deleted_lists.h"
#include "jobs/popularity/publish/kept_columns.h"

#include <string.h>

enum {
    PROGRESS_ROWS = 1024,
    TRIES_BESIDE_READERS = 3,
};

typedef struct {
    Job *job;
    Media media;
    Db *target;
    TableSwap swap;
    CopiedColumns columns;
    KeptColumns kept;
    DeletedLists deleted;
    int64_t fingerprint; /* of the deleted lists, taken just before the first purge */
    int64_t live_rows;   /* counted only for --max-shrink */
    int64_t copied;
    int64_t purged, purged_late; /* left out as deleted: after the copy, and in the swap */
    int swap_tries;
    Duration swap_started;
} Publish;

static Db *connect_target(Job *job, Error *err)
{
    const char *to = cli_text(&job->args, "to");
    const Declared *declared = settings_find(&job->settings.connections, to);
    if (!declared)
        declared = settings_find(&job->settings.secrets, to);
    if (!declared && !strpbrk(to, "=:")) {
        error_set(err, ERROR_USAGE, "--to is not a URL, and there is no connection \"%s\"", to);
        error_hint(err, "declare it under \"connections\" in rota.yaml, or write "
                        "postgresql://user@host/database");
        return NULL;
    }
    char *url = declared ? settings_read_value(declared, err) : mem_strdup(to);
    if (declared && !url && declared->env && settings_getenv("ROTA_TASK"))
        error_hint(err,
                   "tasks do not inherit that variable: declare \"%s\" under \"secrets\", and give "
                   "the task env: {%s: \"{{ secrets.%s }}\"}",
                   to, declared->env, to);
    Db *db = url ? db_connect(url, err) : NULL;
    free(url);
    if (!db)
        error_prefix(err, "--to");
    return db;
}

/*
 * Refuses to publish a table onto itself. Different URLs can name one database, so the source takes
 * an advisory lock, and the target is the same database if it finds that lock taken.
 */
static bool refuse_own_table(const Publish *publish, Error *err)
{
    if (!text_equal(publish->media.table.sql, publish->swap.live.sql))
        return true;
    int64_t token = 0;
    bool is_elsewhere = false;
    if (!db_query_int(publish->job->db,
                      "SELECT token, pg_advisory_lock(token)"
                      " FROM hashtextextended(gen_random_uuid()::text, 0) AS token",
                      DB_NO_ARGS, &token, err) ||
        !db_query_bool(publish->target, "SELECT pg_try_advisory_xact_lock($1::bigint)",
                       DB_ARGS(DB_INT(token)), &is_elsewhere, err))
        return false;
    if (is_elsewhere)
        return true;
    error_set(err, ERROR_USAGE, "%s would be published onto itself", publish->media.table.sql);
    return error_hint(err, "name another database with --to, or another table with --to-table");
}

/* Refuses to leave the live table with only `rows` rows, if that is none or too few. */
static bool refuse_shrinking(const Publish *publish, int64_t rows, Error *err)
{
    const Args *args = &publish->job->args;
    if (cli_has(args, "force"))
        return true;
    if (!rows) {
        error_set(err, ERROR_FAILED, "the source %s has no rows to publish",
                  publish->media.table.sql);
        return error_hint(err, "check the source and the lists of deleted items, or publish an "
                               "empty table with --force");
    }
    double percent = 0;
    const int64_t lost = publish->live_rows - rows;
    if (!cli_read(args, "max-shrink", &percent) ||
        100 * (double)lost <= percent * (double)publish->live_rows)
        return true;
    error_set(err, ERROR_FAILED, "it would shrink from %s to %s, which is by more than %g%%",
              text_count(publish->live_rows).text, text_quantity(rows, "row", "rows").text,
              percent);
    return error_hint(err, "check that %s is complete, then raise --max-shrink or use --force",
                      publish->media.table.sql);
}

static bool count_live_rows(Publish *publish, Error *err)
{
    const RelationInfo *live = &publish->swap.live;
    return !live->exists || !cli_has(&publish->job->args, "max-shrink") ||
           db_query_int(publish->target,
                        arena_printf(&publish->job->arena, "SELECT count(*) FROM %s", live->sql),
                        DB_NO_ARGS, &publish->live_rows, err) ||
           error_prefix(err, "cannot count the rows of %s for --max-shrink", live->sql);
}

static int64_t count_published(const Publish *publish)
{
    return publish->copied - publish->purged - publish->purged_late;
}

static const char *select_sql(Publish *publish, const char *what)
{
    return arena_printf(&publish->job->arena, "SELECT %s FROM %s AS item WHERE true%s", what,
                        publish->media.table.sql, publish->deleted.source_filter);
}

static bool relay_rows(CopyOut *out, CopyIn *in, Progress *progress, Error *err)
{
    for (bool more = true;;) {
        if (!copy_out_next_raw(out, &more, err))
            return error_prefix(err, "cannot read the source");
        if (!more)
            return true;
        if (!copy_add_raw(in, out->raw, out->raw_length, err))
            return false;
        if (out->rows % PROGRESS_ROWS == 0)
            progress_add(progress, PROGRESS_ROWS);
    }
}

/*
 * One COPY is one snapshot. FREEZE shows the rows even to a transaction that began before they
 * were written, which would otherwise find the table empty after the swap.
 */
static bool copy_rows(Publish *publish, Error *err)
{
    Job *job = publish->job;
    const char *read = arena_printf(&job->arena, "COPY (%s) TO STDOUT",
                                    select_sql(publish, publish->columns.select_list));
    const char *write = arena_printf(&job->arena, "COPY %s (%s) FROM STDIN (FREEZE)",
                                     publish->swap.new_sql, publish->columns.copy_list);
    int64_t estimate = 0;
    if (!db_query_int(
            job->db, "SELECT greatest(reltuples, 0)::bigint FROM pg_class WHERE oid = $1::regclass",
            DB_ARGS(publish->media.table.sql), &estimate, err))
        return false;

    CopyOut out = {0};
    CopyIn in = {0};
    Progress progress;
    progress_start(&progress, publish->media.config->name, estimate, "rows");
    const bool ok = copy_out_start(&out, job->db, read, err) &&
                    copy_in_start(&in, publish->target, write, err) &&
                    relay_rows(&out, &in, &progress, err) &&
                    copy_in_finish(&in, &publish->copied, err);
    progress_finish(&progress);
    copy_in_abort(&in);
    copy_out_close(&out);
    return ok;
}

static bool check_orphans(const Publish *publish, Error *err)
{
    const Args *args = &publish->job->args;
    if (!cli_has(args, "delete-orphans"))
        return table_swap_refuse_orphans(&publish->swap, err);
    return cli_has(args, "force") || table_swap_refuse_cascades(&publish->swap, err);
}

static bool build(Db *db, void *context, Error *err)
{
    Publish *publish = context;
    Job *job = publish->job;
    TableSwap *swap = &publish->swap;
    const char *add_score = arena_printf(
        &job->arena, "ALTER TABLE %s ADD COLUMN " SCORE_COLUMN " double precision", swap->new_sql);
    publish->purged = 0;
    return table_swap_create(swap, job->db, &publish->media.table, err) &&
           (!publish->columns.adds_score || db_exec(db, add_score, err)) &&
           copy_rows(publish, err) &&
           deleted_lists_fingerprint(&publish->deleted, &publish->fingerprint, err) &&
           deleted_lists_purge(&publish->deleted, &publish->purged, err) &&
           refuse_shrinking(publish, count_published(publish), err) &&
           kept_columns_fill(&publish->kept, err) && table_swap_index(swap, err) &&
           check_orphans(publish, err);
}

/*
 * Catching up with the kept columns scans the live table, so readers are let in meanwhile. But a
 * transaction that has read the table and now waits to write it keeps the swap from its lock. Where
 * that goes on happening, later tries shut out everyone first.
 */
static bool lock_and_catch_up(Publish *publish, Error *err)
{
    if (publish->swap_tries++ < TRIES_BESIDE_READERS)
        return kept_columns_catch_up(&publish->kept, err) && table_swap_lock(&publish->swap, err);
    return table_swap_lock(&publish->swap, err) && kept_columns_catch_up(&publish->kept, err);
}

static bool swap_in(Db *db, void *context, Error *err)
{
    (void)db;
    Publish *publish = context;
    int64_t fingerprint = 0;
    publish->swap_started = clock_monotonic();
    publish->purged_late = 0;
    /* An item that was taken down while the indexes were built must not come back. */
    return table_swap_reserve(&publish->swap, err) && lock_and_catch_up(publish, err) &&
           deleted_lists_fingerprint(&publish->deleted, &fingerprint, err) &&
           (fingerprint == publish->fingerprint ||
            deleted_lists_purge(&publish->deleted, &publish->purged_late, err)) &&
           refuse_shrinking(publish, count_published(publish), err) &&
           table_swap_exchange(&publish->swap, err);
}

static void set_result(const Publish *publish, int64_t published, Duration swap_time,
                       Duration elapsed)
{
    Job *job = publish->job;
    job_set(job, "media", json_string(publish->media.config->name));
    job_set_count(job, "published", published);
    job_set_count(job, "left_out", publish->purged + publish->purged_late);
    job_set_count(job, "orphans_deleted", 0);
    job_set(job, "seconds", json_real(duration_seconds(elapsed)));
    job_set(job, "swap_seconds", json_real(duration_seconds(swap_time)));
}

static void report(const Publish *publish, Duration swap_time, Duration elapsed)
{
    Job *job = publish->job;
    const int64_t left_out = publish->purged + publish->purged_late;
    const int64_t published = count_published(publish);
    set_result(publish, published, swap_time, elapsed);
    if (!published)
        log_warn("there was nothing to publish, so %s is now empty", publish->swap.live.sql);
    Buf summary = {0};
    buf_printf(&summary, "%s: %s published to %s in %s", publish->media.config->name,
               text_quantity(published, "row", "rows").text, publish->swap.live.sql,
               duration_format(elapsed).text);
    if (left_out)
        buf_printf(&summary, ", %s left out as deleted", text_count(left_out).text);
    job_summary(job, "%s", buf_text(&summary));
    buf_free(&summary);
}

static bool replace_table(Publish *publish, Error *err)
{
    Job *job = publish->job;
    const Duration started = clock_monotonic();
    if (!db_transaction(publish->target, build, publish, err))
        return error_prefix(err, "%s is unchanged", publish->swap.live.sql);
    if (!ddl_transaction(publish->target, swap_in, publish,
                         cli_integer(&job->args, "lock-deadline"), err)) {
        table_swap_abandon(&publish->swap);
        return error_prefix(err, "cannot swap in the new %s", publish->swap.live.sql);
    }
    const Duration now = clock_monotonic();
    report(publish, now - publish->swap_started, now - started);

    int64_t orphans = 0;
    const bool ok =
        table_swap_validate(&publish->swap, cli_has(&job->args, "delete-orphans"), &orphans, err);
    job_set_count(job, "orphans_deleted", orphans);
    return ok;
}

static bool preview(Publish *publish, Error *err)
{
    Job *job = publish->job;
    int64_t rows = 0;
    if (!db_query_int(job->db, select_sql(publish, "count(*)"), DB_NO_ARGS, &rows, err))
        return false;
    if (!refuse_shrinking(publish, rows, err))
        return error_prefix(err, "%s would not be replaced", publish->swap.live.sql);
    set_result(publish, rows, 0, 0);
    job_summary(job, "%s: %s%s would %s %s", publish->media.config->name,
                publish->deleted.purges.count ? "up to " : "",
                text_quantity(rows, "row", "rows").text,
                publish->swap.live.exists ? "replace" : "fill a new", publish->swap.live.sql);
    return true;
}

static bool prepare(Publish *publish, Error *err)
{
    Job *job = publish->job;
    if (!media_open(&publish->media, job, (const char *const[]){NULL}, err))
        return false;
    const char *name = cli_text(&job->args, "to-table");
    if (!name)
        name = publish->media.config->publish_table;
    if (!name)
        name = sql_quote_name(&job->arena, publish->media.table.name);
    publish->target = connect_target(job, err);
    return publish->target && media_see_all_rows(job->db, err) &&
           media_see_all_rows(publish->target, err) &&
           (job->dry_run || db_require_writable(publish->target, err) ||
            error_prefix(err, "--to")) &&
           table_swap_open(&publish->swap, job, publish->target, name, err) &&
           refuse_own_table(publish, err) &&
           copied_columns_choose(&publish->columns, &publish->media, &publish->swap.live, err) &&
           table_swap_check(&publish->swap, publish->columns.shared, publish->columns.numbered,
                            err) &&
           deleted_lists_find(&publish->deleted, &publish->media, &publish->swap, err) &&
           kept_columns_find(&publish->kept, &publish->media, &publish->swap, &publish->columns,
                             cli_has(&job->args, "force"), err) &&
           count_live_rows(publish, err);
}

static bool run_publish(Job *job, Error *err)
{
    Publish publish = {.job = job};
    const bool ok = prepare(&publish, err) &&
                    (job->dry_run ? preview(&publish, err) : replace_table(&publish, err));
    table_swap_free(&publish.swap);
    db_close(publish.target);
    return ok;
}

static const Option options[] = {
    {"to", "URL", .help = "the other database, or a connection or secret in rota.yaml",
     .required = true},
    {"to-table", "TABLE", .help = "the table to replace there, if its name is another"},
    {"deleted-table", "TABLE", .help = "leave out the identifiers in this table", .repeats = true},
    {"delete-orphans", .help = "delete rows of other tables that refer to items now gone"},
    {"max-shrink", "PERCENT", .help = "refuse if the table would lose more of its rows than this",
     .type = {VALUE_NUMBER, 0, 100}},
    {"force", .help = "publish even an empty source, or when rows or values would be lost"},
    {"lock-deadline", "DURATION", .help = "how long to keep trying for the swap's lock",
     .type = {VALUE_DURATION}, .fallback = "10m"},
    {0},
};

const JobCommand popularity_publish_command = {
    {"publish", .summary = "Replace a table in another database with a snapshot of this one",
     .details = "Readers see the old table or the new one, whole. A failure leaves the old one.",
     .options = {media_options, options}},
    run_publish,
    .writes = true,
};
