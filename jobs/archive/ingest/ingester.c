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

struct Intake {
    Job *job;
    const Response *response;
    const char *turn, *rival; /* for advisory_lock_for_session() */
    Stage *stage;
    Target *targets; /* the list, if there is one, is the last */
    size_t target_count;
    ListWriter lists;
    Buf state;
    int64_t records, pages;

    const char *source;
    bool is_file;
    StageCounts loaded;
    int64_t chunk_rows;
    bool in_transaction;
    bool broken;
};

static bool add_target(Intake *intake, const Shard *shard, Error *err)
{
    Arena *arena = &intake->job->arena;
    const Columns staged = response_columns(arena, intake->response);
    const Columns columns = shard_columns(arena, shard);
    Target *target = &intake->targets[intake->target_count++];
    target->column_count = columns.count;
    target->positions = arena_alloc(arena, columns.count, sizeof *target->positions);
    for (size_t i = 0; i < columns.count; i++) {
        const Column *found = columns_find(staged, columns.items[i].name);
        target->positions[i] = found ? (size_t)(found - staged.items) : staged.count;
    }
    return writer_open(&target->writer, intake->job, shard, intake->target_count, err);
}

bool intake_check_tables(Job *job, Shards layout, const Response *response, Error *err)
{
    for (size_t i = 0; i < layout.count; i++)
        if (shard_is_fed_by(&layout.items[i], response) &&
            !shard_tables_check(job, &layout.items[i], "period", err))
            return false;
    return true;
}

Intake *intake_open(Job *job, Shards layout, const Response *response, Error *err)
{
    const Shards shards = shards_of_entity(&job->arena, layout, response->entity, response);
    const Shard *list = shards_find(layout, response->list);
    Intake *intake = ARENA_NEW(&job->arena, Intake);
    intake->job = job;
    intake->response = response;
    intake->turn = arena_printf(&job->arena, "rota-archive ingest %s.%s",
                                ((const Declaration *)job->config)->schema, response->entity->name);
    intake->rival = arena_printf(&job->arena, "another ingest of %s", response->entity->name);
    intake->targets = arena_alloc(&job->arena, shards.count + 1, sizeof *intake->targets);

    bool ok = db_exec(job->db, job_sql(job, "ingest/start"), err);
    for (size_t i = 0; ok && i < shards.count; i++)
        ok = add_target(intake, &shards.items[i], err);
    if (ok && list)
        ok = add_target(intake, list, err) && lists_open(&intake->lists, job, list, err);
    if (ok && (intake->stage = stage_open(job, response, list, err)))
        return intake;
    intake_close(intake);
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

static void observe(Intake *intake, const StagedRow *row)
{
    Buf *state = &intake->state;
    for (size_t i = 0; i < intake->target_count; i++) {
        const Target *target = &intake->targets[i];
        const bool is_list = shard_is_list(target->writer.shard);
        if (is_list == row->ends_page) {
            join_fields(state, row, target->positions, target->column_count);
            fold_observe(target->writer.fold, row->time, state->data, state->length);
        }
        if (is_list && row->ends_page) {
            const StagedField *id = &row->fields[target->positions[target->column_count - 1]];
            lists_end_page(&intake->lists, id->text, id->length);
        } else if (is_list) {
            join_fields(state, row, NULL, intake->response->entity->key.count);
            lists_add_item(&intake->lists, state->data, state->length);
        }
    }
    intake->chunk_rows++;
}

/* A dry run stays in one transaction, so that each chunk sees those before it. */
static bool flush_chunk(Intake *intake, bool may_commit, Error *err)
{
    Db *db = intake->job->db;
    bool ok =
        (intake->in_transaction || db_exec(db, "BEGIN", err)) && lists_flush(&intake->lists, err);
    for (size_t i = 0; ok && i < intake->target_count; i++)
        ok = writer_flush(&intake->targets[i].writer, intake->response->name, intake->source, err);
    intake->chunk_rows = 0;
    intake->in_transaction = !may_commit || intake->job->dry_run;
    return ok && (intake->in_transaction || db_exec(db, "COMMIT", err));
}

/* A chunk runs on to the end of a retrieval time, so as to commit there, but not for ever. */
static bool chunk_is_full(const Intake *intake, bool between_times)
{
    const int64_t rows = ((const Declaration *)intake->job->config)->batch_size;
    const int stretch = between_times ? 1 : 2;
    size_t bytes = intake->lists.rows.length;
    for (size_t i = 0; i < intake->target_count; i++)
        bytes += fold_size(intake->targets[i].writer.fold);
    return intake->chunk_rows >= rows * stretch || bytes >= (size_t)CHUNK_BYTES * (size_t)stretch;
}

static bool apply_staged(Intake *intake, Progress *progress, Error *err)
{
    StagedRow row;
    Timestamp previous = TIMESTAMP_NONE;
    for (bool more = true;; previous = row.time) {
        if (!stage_next(intake->stage, &row, &more, err))
            return false;
        if (!more)
            return flush_chunk(intake, true, err);
        const bool between_times = row.time != previous;
        if (chunk_is_full(intake, between_times)) {
            const int64_t rows = intake->chunk_rows;
            if (!flush_chunk(intake, between_times, err))
                return false;
            if (progress)
                progress_add(progress, rows);
        }
        observe(intake, &row);
    }
}

bool intake_load(Intake *intake, const Input *input, StageCounts *counts, Error *err)
{
    if (!stage_load(intake->stage, input, counts, err))
        return false;
    intake->loaded = *counts;
    intake->source = input->name;
    intake->is_file = !input->bytes;
    return true;
}

/* Finds out whether the archive holds any value of the field, which shows that its path can match.
 */
static bool has_ever_had_value(const Intake *intake, const char *field, bool *has_had, Error *err)
{
    Job *job = intake->job;
    const Target *target = intake->targets;
    while (!columns_find(target->writer.shard->data, field))
        target++;
    const SqlPiece pieces[] = {{"field", sql_quote_name(&job->arena, field)}, {0}};
    const char *sql =
        catalog_expand(job, target->writer.shard,
                       "SELECT EXISTS (SELECT FROM ${table} WHERE ${field} IS NOT NULL)", pieces);
    return db_query_bool(job->db, sql, DB_NO_ARGS, has_had, err);
}

bool intake_check_paths(const Intake *intake, bool force, Error *err)
{
    const Response *response = intake->response;
    for (size_t i = 0; response->paths && i < response->paths->count; i++) {
        const char *field = response->paths->keys[i]->text;
        const char *path = response->paths->items[i]->text;
        const bool is_time = text_equal(field, "retrieved_at");
        if (!(is_time || columns_find(response->optional, field)) ||
            !stage_has_missed(intake->stage, field))
            continue;
        bool is_trusted = force || is_time;
        if (!is_trusted && !has_ever_had_value(intake, field, &is_trusted, err))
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

bool intake_apply(Intake *intake, Error *err)
{
    /* Were two inputs' chunks to alternate, each would find the other's later times in its way. */
    intake->broken = true;
    if (!stage_start_reading(intake->stage, err) ||
        !advisory_lock_for_session(intake->job->db, intake->turn, intake->rival, err))
        return false;
    const StageCounts *loaded = &intake->loaded;
    intake->records += loaded->records;
    intake->pages += loaded->pages;

    Progress progress;
    if (intake->is_file)
        progress_start(&progress, "archiving", loaded->records + loaded->pages, "records");
    const bool ok = apply_staged(intake, intake->is_file ? &progress : NULL, err);
    if (intake->is_file)
        progress_finish(&progress);
    db_rollback(intake->job->db);
    intake->in_transaction = false;
    intake->broken = !ok;
    return ok && db_exec(intake->job->db, "SELECT pg_advisory_unlock_all()", err);
}

bool intake_is_broken(const Intake *intake)
{
    return intake->broken;
}

void intake_close(Intake *intake)
{
    if (!intake)
        return;
    tally_add_input(intake->job, intake->records, intake->pages, intake->lists.stored);
    for (size_t i = 0; i < intake->target_count; i++) {
        tally_add_shard(intake->job, &intake->targets[i].writer);
        writer_close(&intake->targets[i].writer);
    }
    stage_close(intake->stage);
    lists_close(&intake->lists);
    buf_free(&intake->state);
}
