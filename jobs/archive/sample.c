/*
 * The command sample. It goes through each table in order of its blocks, a few blocks to a
 * transaction, and rewrites the retrieval times that sample/thin.h shortens. Each transaction takes
 * the lock that ingest takes for a shard, so the two can run together and neither waits long. Going
 * by blocks needs no index and no saved position: a run that is killed has finished whole rows, and
 * the next finds nothing more to do in them.
 */
#include "common/cli/table.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/sample/thin.h"
#include "jobs/archive/shard_catalog.h"
#include "jobs/archive/shard_tables.h"
#include "jobs/kit/progress.h"

#include <inttypes.h>
#include <string.h>

enum {
    BATCH_BLOCKS = 32,
    BYTES_PER_TIME = 8,
};

static const Option options[] = {
    {"window", "DURATION", .help = "keep at most two retrieval times in any span this long",
     .type = {VALUE_DURATION, MILLISECOND, (double)DURATION_MAX}, .required = true},
    {"older-than", "DURATION", .help = "drop only times that are older than this",
     .type = {VALUE_DURATION}},
    {0},
};

typedef struct {
    int64_t rows; /* that lost at least one time */
    int64_t removed;
} Saving;

typedef struct {
    Job *job;
    Duration window;
    Timestamp keep_from;
    Timestamp *times;
    size_t time_capacity;
    Buf addresses, versions, arrays, array;

    /*
     * These are for the table being thinned. A batch takes rows after `after` and before
     * `end_block`.
     */
    const ShardSpec *shard;
    const char *read, *write;
    ShortText after;
    int64_t end_block;

    /* A batch sets these, and they are counted once it has committed. */
    ShortText reached; /* empty if no row was left */
    Saving batch;
} Sampler;

/* Reads an array as PostgreSQL prints it. `text` is overwritten. */
static bool parse_times(Sampler *sampler, char *text, size_t *count, Error *err)
{
    *count = 0;
    for (char *rest = text; rest;) {
        const char *element = strsep(&rest, "{},\"");
        Timestamp time = 0;
        if (!*element)
            continue;
        if (!timestamp_parse(element, &time, err) || (*count && time <= sampler->times[*count - 1]))
            return false;
        MEM_PUSH(sampler->times, *count, sampler->time_capacity, time);
    }
    return true;
}

static bool thin_row(Sampler *sampler, const char *address, const char *version, char *times,
                     Error *err)
{
    size_t count = 0;
    if (!parse_times(sampler, times, &count, err)) {
        error_set(err, ERROR_FAILED, "the row at %s has retrieval times that do not ascend",
                  address);
        return error_hint(err, "run \"rota-archive verify\"");
    }
    const size_t kept = thin_times(sampler->times, count, sampler->window, sampler->keep_from);
    if (kept == count)
        return true;
    sampler->batch.rows++;
    sampler->batch.removed += (int64_t)(count - kept);
    buf_clear(&sampler->array);
    for (size_t i = 0; i < kept; i++)
        sql_array_add(&sampler->array, timestamp_format(sampler->times[i]).text);
    sql_array_add(&sampler->addresses, address);
    sql_array_add(&sampler->versions, version);
    sql_array_add(&sampler->arrays, sql_array_text(&sampler->array));
    return true;
}

static bool thin_batch(Db *db, void *context, Error *err)
{
    Sampler *sampler = context;
    const bool writes = !sampler->job->dry_run;
    sampler->batch = (Saving){0};
    sampler->reached = (ShortText){0};
    buf_clear(&sampler->addresses);
    buf_clear(&sampler->versions);
    buf_clear(&sampler->arrays);
    if (writes && !shard_tables_lock(sampler->job, sampler->shard, err))
        return false;

    PGresult *rows =
        db_query(db, sampler->read, DB_ARGS(sampler->after.text, DB_INT(sampler->end_block)), err);
    bool ok = rows != NULL;
    for (int i = 0; ok && i < PQntuples(rows); i++) {
        text_copy(sampler->reached.text, sizeof sampler->reached.text, db_text(rows, i, 0));
        ok = thin_row(sampler, db_text(rows, i, 0), db_text(rows, i, 2), PQgetvalue(rows, i, 1),
                      err);
    }
    PQclear(rows);
    if (!ok || !writes || !sampler->batch.rows)
        return ok;
    int64_t updated = 0;
    return db_run(db, sampler->write,
                  DB_ARGS(sql_array_text(&sampler->addresses), sql_array_text(&sampler->versions),
                          sql_array_text(&sampler->arrays)),
                  &updated, err) &&
           shard_tables_check_updated(sampler->batch.rows, updated, err);
}

/* Runs batches until no row is left before `end_block`. Long arrays can end a batch early. */
static bool thin_blocks(Sampler *sampler, Saving *saving, Error *err)
{
    do {
        if (!db_transaction(sampler->job->db, thin_batch, sampler, err))
            return false;
        saving->rows += sampler->batch.rows;
        saving->removed += sampler->batch.removed;
        sampler->after = sampler->reached;
    } while (*sampler->reached.text);
    return true;
}

static bool count_blocks(Job *job, const char *table, int64_t *blocks, Error *err)
{
    return db_query_int(job->db, "SELECT pg_relation_size($1) / current_setting('block_size')::int",
                        DB_ARGS(table), blocks, err);
}

static bool thin_table(Sampler *sampler, const char *table, Saving *saving, Error *err)
{
    Job *job = sampler->job;
    const SqlPiece pieces[] = {{"table", table}, {0}};
    sampler->read = job_sql_with(job, "sample/read", pieces);
    sampler->write = job_sql_with(job, "sample/write", pieces);

    Progress progress;
    progress_start(&progress, sampler->shard->name, 0, "blocks");
    bool ok = count_blocks(job, table, &progress.total, err);
    while (ok && progress.done < progress.total) {
        snprintf(sampler->after.text, sizeof sampler->after.text, "(%" PRId64 ",0)", progress.done);
        sampler->end_block = MIN(progress.done + BATCH_BLOCKS, progress.total);
        /* An ingest moves the rows that it changes, most often to the end. */
        ok = thin_blocks(sampler, saving, err) && count_blocks(job, table, &progress.total, err);
        progress_add(&progress, sampler->end_block - progress.done);
    }
    progress_finish(&progress);
    return ok;
}

/* Blocks and ctids belong to one table, so each partition or child of a shard is thinned alone. */
static bool thin_shard(Sampler *sampler, const ShardSpec *shard, Saving *saving, Error *err)
{
    sampler->shard = shard;
    TextList tables = {0};
    bool ok = shard_tables_list(sampler->job, shard, &tables, err);
    for (size_t i = 0; ok && i < tables.count; i++)
        ok = thin_table(sampler, tables.items[i], saving, err);
    return ok || error_prefix(err, "shard %s", shard->name);
}

static void report(Job *job, Shards layout, const Saving *savings)
{
    Table table;
    if (!job->json)
        table_init(&table, (const char *const[]){"SHARD", ">ROWS", ">TIMES", ">SAVED", NULL});
    json_t *shards = json_array();
    Saving total = {0};
    for (size_t i = 0; i < layout.count; i++) {
        const Saving *saving = &savings[i];
        total.rows += saving->rows;
        total.removed += saving->removed;
        json_array_append_new(shards, json_pack("{sssIsI}", "shard", layout.items[i].name, "rows",
                                                (json_int_t)saving->rows, "removed",
                                                (json_int_t)saving->removed));
        if (job->json)
            continue;
        table_add(&table, "%s", layout.items[i].name);
        table_add(&table, "%s", text_count(saving->rows).text);
        table_add(&table, "%s", text_count(saving->removed).text);
        table_add(&table, "%s", text_size(saving->removed * BYTES_PER_TIME).text);
    }
    if (!job->json)
        table_print(&table);
    job_set_count(job, "rows", total.rows);
    job_set_count(job, "removed", total.removed);
    job_set_count(job, "bytes_saved", total.removed * BYTES_PER_TIME);
    job_set(job, "shards", shards);
    job_summary(job, "%s %s from %s, saving %s", job->dry_run ? "would remove" : "removed",
                text_quantity(total.removed, "retrieval time", "retrieval times").text,
                text_quantity(total.rows, "row", "rows").text,
                text_size(total.removed * BYTES_PER_TIME).text);
}

static bool run_sample(Job *job, Error *err)
{
    Shards layout;
    if (!shard_catalog_open(job, &layout, err))
        return false;
    for (size_t i = 0; i < layout.count; i++)
        if (!shard_tables_check(job, &layout.items[i], NULL, err))
            return false;
    Sampler sampler = {.job = job, .window = cli_integer(&job->args, "window")};
    sampler.keep_from = cli_has(&job->args, "older-than")
                            ? clock_now() - cli_integer(&job->args, "older-than")
                            : TIMESTAMP_NEVER;

    Saving *savings = arena_alloc(&job->arena, layout.count, sizeof *savings);
    bool ok = true;
    for (size_t i = 0; ok && i < layout.count; i++)
        ok = thin_shard(&sampler, &layout.items[i], &savings[i], err);
    report(job, layout, savings);
    free(sampler.times);
    buf_free(&sampler.addresses);
    buf_free(&sampler.versions);
    buf_free(&sampler.arrays);
    buf_free(&sampler.array);
    return ok;
}

const JobCommand archive_sample_command = {
    .command = {"sample", .summary = "Thin out the retrieval times, for good",
                .details = "Each row keeps its period, its data, and its first and last time. The "
                           "times that\nare dropped cannot be brought back, so try --dry-run "
                           "first.\n"
                           "\n"
                           "Example:\n"
                           "  rota-archive sample --window 1d --older-than 30d --dry-run",
                .options = {options}},
    .run = run_sample,
    .writes = true,
};
