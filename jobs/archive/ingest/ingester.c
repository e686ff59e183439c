/*
 * An input goes into a temporary table (input_table.h) and comes back sorted by time. Its rows are
 * gathered into chunks. Each shard that the response feeds gets its own columns of each row, in a
 * fold (fold.h). When the chunk is full, each shard's writer (shard_writer.h) fetches the stored
 * rows that the chunk meets, applies the fold and writes every changed row once.
 *
 * A transaction ends only between two retrieval times, so that all shards have either the whole of
 * a response or none of it. An ingest that is killed can therefore be run again: what it had
 * committed counts as known.
 */
#include "jobs/archive/ingest/ingester.h"

#include "common/base/log.h"
#include "jobs/archive/ingest/ingest_counts.h"
#include "jobs/archive/ingest/item_writer.h"
#include "jobs/archive/shard_tables.h"
#include "jobs/kit/advisory_lock.h"
#include "jobs/kit/progress.h"

#include <string.h>

enum {
    CHUNK_BYTES = 48 * 1024 * 1024,
};

/* A shard that the response feeds, and where its columns are among the staged ones. */
typedef struct {
    ShardWriter writer;
    size_t *positions;
    size_t column_count;
} Target;

struct Ingester {
    Job *job;
    const Response *response;
    const char *lock_name, *lock_holder; /* for advisory_lock_for_session() */
    InputTable *input_table;
    Target *targets; /* the list, if there is one, is the last */
    size_t target_count;
    ItemWriter items;
    Buf state;
    int64_t records, pages;

    const char *source;
    bool is_file;
    InputCounts loaded;
    int64_t chunk_rows;
    bool in_transaction;
    bool broken;
};

static bool add_target(Ingester *ingester, const ShardSpec *shard, Error *err)
{
    Arena *arena = &ingester->job->arena;
    const Columns staged = response_columns(arena, ingester->response);
    const Columns columns = shard_columns(arena, shard);
    Target *target = &ingester->targets[ingester->target_count++];
    target->column_count = columns.count;
    target->positions = arena_alloc(arena, columns.count, sizeof *target->positions);
    for (size_t i = 0; i < columns.count; i++) {
        const TypedColumn *found = columns_find(staged, columns.items[i].name);
        target->positions[i] = found ? (size_t)(found - staged.items) : staged.count;
    }
    return shard_writer_open(&target->writer, ingester->job, shard, ingester->target_count, err);
}

bool ingester_check_tables(Job *job, Shards layout, const Response *response, Error *err)
{
    for (size_t i = 0; i < layout.count; i++)
        if (shard_is_fed_by(&layout.items[i], response) &&
            !shard_tables_check(job, &layout.items[i], "period", err))
            return false;
    return true;
}

Ingester *ingester_open(Job *job, Shards layout, const Response *response, Error *err)
{
    const Shards shards = shards_of_entity(&job->arena, layout, response->entity, response);
    const ShardSpec *list = shards_find(layout, response->list);
    Ingester *ingester = ARENA_NEW(&job->arena, Ingester);
    ingester->job = job;
    ingester->response = response;
    ingester->lock_name = arena_printf(&job->arena, "rota-archive ingest %s.%s",
                                       shard_sql_schema(job), response->entity->name);
    ingester->lock_holder =
        arena_printf(&job->arena, "another ingest of %s", response->entity->name);
    ingester->targets = arena_alloc(&job->arena, shards.count + 1, sizeof *ingester->targets);

    bool ok = db_exec(job->db, job_sql(job, "ingest/start"), err);
    for (size_t i = 0; ok && i < shards.count; i++)
        ok = add_target(ingester, &shards.items[i], err);
    if (ok && list)
        ok = add_target(ingester, list, err) && item_writer_open(&ingester->items, job, list, err);
    if (ok && (ingester->input_table = input_table_open(job, response, list, err)))
        return ingester;
    ingester_close(ingester);
    return NULL;
}

static void join_fields(Buf *out, const StagedRow *row, const size_t *positions, size_t count)
{
    buf_clear(out);
    for (size_t i = 0; i < count; i++) {
        const StagedField *field = &row->fields[positions ? positions[i] : i];
        if (i)
            buf_add_char(out, '\t');
        buf_add_bytes(out, field->text, field->length);
    }
}

static void observe(Ingester *ingester, const StagedRow *row)
{
    Buf *state = &ingester->state;
    for (size_t i = 0; i < ingester->target_count; i++) {
        const Target *target = &ingester->targets[i];
        const bool is_list = shard_is_list(target->writer.shard);
        if (is_list == row->ends_page) {
            join_fields(state, row, target->positions, target->column_count);
            fold_observe(target->writer.fold, row->time, state->data, state->length);
        }
        if (is_list && row->ends_page) {
            const StagedField *id = &row->fields[target->positions[target->column_count - 1]];
            item_writer_end_page(&ingester->items, id->text, id->length);
        } else if (is_list) {
            join_fields(state, row, NULL, ingester->response->entity->key.count);
            item_writer_add_item(&ingester->items, state->data, state->length);
        }
    }
    ingester->chunk_rows++;
}

/* A dry run stays in one transaction, so that each chunk sees those before it. */
static bool flush_chunk(Ingester *ingester, bool may_commit, Error *err)
{
    Db *db = ingester->job->db;
    bool ok = (ingester->in_transaction || db_exec(db, "BEGIN", err)) &&
              item_writer_flush(&ingester->items, err);
    for (size_t i = 0; ok && i < ingester->target_count; i++)
        ok = shard_writer_flush(&ingester->targets[i].writer, ingester->response->name,
                                ingester->source, err);
    ingester->chunk_rows = 0;
    ingester->in_transaction = !may_commit || ingester->job->dry_run;
    return ok && (ingester->in_transaction || db_exec(db, "COMMIT", err));
}

/* A chunk may grow to twice its size to reach the end of a retrieval time, where it can commit. */
static bool chunk_is_full(const Ingester *ingester, bool between_times)
{
    const int64_t rows = ((const Declaration *)ingester->job->config)->batch_size;
    const int stretch = between_times ? 1 : 2;
    size_t bytes = ingester->items.rows.length;
    for (size_t i = 0; i < ingester->target_count; i++)
        bytes += fold_size(ingester->targets[i].writer.fold);
    return ingester->chunk_rows >= rows * stretch || bytes >= (size_t)CHUNK_BYTES * (size_t)stretch;
}

static bool apply_staged(Ingester *ingester, Progress *progress, Error *err)
{
    StagedRow row;
    Timestamp previous = TIMESTAMP_NONE;
    for (bool more = true;; previous = row.time) {
        if (!input_table_next(ingester->input_table, &row, &more, err))
            return false;
        if (!more)
            return flush_chunk(ingester, true, err);
        const bool between_times = row.time != previous;
        if (chunk_is_full(ingester, between_times)) {
            const int64_t rows = ingester->chunk_rows;
            if (!flush_chunk(ingester, between_times, err))
                return false;
            if (progress)
                progress_add(progress, rows);
        }
        observe(ingester, &row);
    }
}

bool ingester_load(Ingester *ingester, const IngestInput *input, InputCounts *counts, Error *err)
{
    if (!input_table_load(ingester->input_table, input, counts, err))
        return false;
    ingester->loaded = *counts;
    ingester->source = input->name;
    ingester->is_file = !input->bytes;
    return true;
}

/* Finds out whether the archive holds any value of the field, which shows that its path can match.
 */
static bool has_ever_had_value(const Ingester *ingester, const char *field, bool *has_had,
                               Error *err)
{
    Job *job = ingester->job;
    const Target *target = ingester->targets;
    while (!columns_find(target->writer.shard->data, field))
        target++;
    const SqlPiece pieces[] = {{"field", sql_quote_name(&job->arena, field)}, {0}};
    const char *sql =
        shard_sql_expand(job, target->writer.shard,
                         "SELECT EXISTS (SELECT FROM ${table} WHERE ${field} IS NOT NULL)", pieces);
    return db_query_bool(job->db, sql, DB_NO_ARGS, has_had, err);
}

bool ingester_check_paths(const Ingester *ingester, bool force, Error *err)
{
    const Response *response = ingester->response;
    for (size_t i = 0; response->paths && i < response->paths->count; i++) {
        const char *field = response->paths->keys[i]->text;
        const char *path = response->paths->items[i]->text;
        const bool is_time = text_equal(field, "retrieved_at");
        if (!(is_time || columns_find(response->optional, field)) ||
            !input_table_has_missed(ingester->input_table, field))
            continue;
        bool is_trusted = force || is_time;
        if (!is_trusted && !has_ever_had_value(ingester, field, &is_trusted, err))
            return false;
        if (!is_trusted) {
            error_set(err, ERROR_FAILED,
                      "%s: the path \"%s\" matches in no record, and %s has never had a value",
                      response->name, path, field);
            return error_hint(err, "correct it under \"paths\", or pass --force if it is right");
        }
        log_warn("%s: the path \"%s\" matches in no record, so %s is %s in all of them",
                 response->name, path, field, is_time ? "the time of --at" : "NULL");
    }
    return true;
}

bool ingester_apply(Ingester *ingester, Error *err)
{
    /* If the chunks of two ingests alternated, each would make the records of the other late. */
    ingester->broken = true;
    if (!input_table_start_reading(ingester->input_table, err) ||
        !advisory_lock_for_session(ingester->job->db, ingester->lock_name, ingester->lock_holder,
                                   err))
        return false;
    const InputCounts *loaded = &ingester->loaded;
    ingester->records += loaded->records;
    ingester->pages += loaded->pages;

    Progress progress;
    if (ingester->is_file)
        progress_start(&progress, "archiving", loaded->records + loaded->pages, "records");
    const bool ok = apply_staged(ingester, ingester->is_file ? &progress : NULL, err);
    if (ingester->is_file)
        progress_finish(&progress);
    db_rollback(ingester->job->db);
    ingester->in_transaction = false;
    ingester->broken = !ok;
    return ok && db_exec(ingester->job->db, "SELECT pg_advisory_unlock_all()", err);
}

bool ingester_is_broken(const Ingester *ingester)
{
    return ingester->broken;
}

void ingester_close(Ingester *ingester)
{
    if (!ingester)
        return;
    ingest_counts_add_input(ingester->job, ingester->records, ingester->pages,
                            ingester->items.stored);
    for (size_t i = 0; i < ingester->target_count; i++) {
        ingest_counts_add_shard(ingester->job, &ingester->targets[i].writer);
        shard_writer_close(&ingester->targets[i].writer);
    }
    input_table_close(ingester->input_table);
    item_writer_close(&ingester->items);
    buf_free(&ingester->state);
}
