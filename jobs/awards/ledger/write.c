/*
 * Most of the cost of writing is the server's upkeep of indexes, so a large write is divided among
 * several connections. The extra ones import the main connection's snapshot, copy their portion
 * into a temporary table, and update from it. None commits until all have written.
 *
 * If any of them fails, they all roll back, and the main connection writes everything alone. That
 * costs time, but a shortage of connections or a row that the site has locked then fails nothing,
 * and a real error is reported by the one connection that can be retried.
 */
#include "jobs/awards/ledger/write.h"

#include "common/db/protocol.h"
#include "jobs/kit/copy.h"

/*
 * The server does not know that the connections of one replay wait for each other, so it would miss
 * a deadlock between them and the site. While they write in parallel, none waits long for a row.
 */
#define SHORT_LOCK_TIMEOUT "SET LOCAL lock_timeout = 500"

typedef struct {
    Job *job;
    const char *write_sql;
} Writing;

typedef struct {
    const Change *changes;
    size_t count;
    Db *db; /* the extra connection that is writing it, or NULL */
} Portion;

static bool stage_change(CopyIn *in, const Change *change, Error *err)
{
    const Cache *cache = &change->object->replayed;
    copy_add_int64(in, change->object->id);
    if (cache->amended_id == LEDGER_NO_ID)
        copy_add_null(in);
    else
        copy_add_int64(in, cache->amended_id);
    copy_add_double(in, cache->balance.up);
    copy_add_double(in, cache->balance.meh);
    copy_add_double(in, cache->balance.down);
    if (change->in_remaining)
        copy_add_double(in, cache->balance.remaining);
    else
        copy_add_null(in);
    copy_add_int32(in, cache->ceremony);
    copy_add_bool(in, cache->deleted);
    copy_add_bool(in, cache->is_latest_version);
    copy_add_bool(in, cache->has_owners);
    copy_add_bool(in, change->in_row);
    return copy_end_row(in, err);
}

static bool stage(Job *job, Db *db, const Portion *portion, Error *err)
{
    CopyIn in = {0};
    bool ok = db_exec(db, job_sql(job, "replay/stage"), err) &&
              copy_in_start(&in, db, "COPY pg_temp.replayed FROM STDIN (FORMAT binary)", err);
    for (size_t i = 0; ok && i < portion->count; i++)
        ok = stage_change(&in, &portion->changes[i], err);
    ok = ok && copy_in_finish(&in, NULL, err);
    copy_in_abort(&in);
    return ok;
}

/* Sends the write to `db` without waiting for it. finish_writing() waits. */
static bool start_writing(const Writing *writing, Db *db, const Portion *portion, Error *err)
{
    return stage(writing->job, db, portion, err) &&
           db_sent(db, PQsendQuery(db_handle(db), writing->write_sql), err);
}

static bool finish_writing(Db *db, Error *err)
{
    PGresult *result = db_finish(db, err);
    const bool ok = result != NULL;
    PQclear(result);
    return ok;
}

static bool write_alone(const Writing *writing, const Portion *portion, Error *err)
{
    Db *db = writing->job->db;
    return start_writing(writing, db, portion, err) && finish_writing(db, err);
}

/* An extra writer uses the main snapshot, so it cannot overwrite a later change by the site. */
static bool start_extra_writer(const Writing *writing, const char *snapshot, Portion *portion,
                               Error *err)
{
    Job *job = writing->job;
    const char *opening = arena_printf(
        &job->arena,
        "BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT %s;" SHORT_LOCK_TIMEOUT,
        snapshot);
    portion->db = db_connect(db_conninfo(job->db), err);
    return portion->db && db_exec(portion->db, opening, err) &&
           start_writing(writing, portion->db, portion, err);
}

/* Returns true if every portion has been written. None has been committed yet. */
static bool try_in_parallel(const Writing *writing, const char *snapshot, Portion *portions,
                            size_t count)
{
    Error ignored; /* the main connection tries next, and reports what is worth reporting */
    bool ok = true;
    for (size_t i = 1; ok && i < count; i++)
        ok = start_extra_writer(writing, snapshot, &portions[i], &ignored);
    ok = ok && write_alone(writing, &portions[0], &ignored);
    for (size_t i = 1; ok && i < count; i++)
        ok = finish_writing(portions[i].db, &ignored);
    return ok;
}

static bool write_in_parallel(const Writing *writing, const Portion *all, size_t writers,
                              Error *err)
{
    Db *db = writing->job->db;
    Portion portions[LEDGER_MAX_WRITERS] = {0};
    for (size_t i = 0; i < writers; i++) {
        const size_t first = all->count * i / writers;
        portions[i] = (Portion){all->changes + first, all->count * (i + 1) / writers - first};
    }

    PGresult *snapshot =
        db_query(db, "SELECT quote_literal(pg_export_snapshot())", DB_NO_ARGS, err);
    bool ok = snapshot && db_exec(db, "SAVEPOINT together;" SHORT_LOCK_TIMEOUT, err);
    const bool written = ok && try_in_parallel(writing, db_text(snapshot, 0, 0), portions, writers);
    PQclear(snapshot);
    for (size_t i = 1; i < writers; i++) {
        ok = ok && (!written || db_exec(portions[i].db, "COMMIT", err));
        db_close(portions[i].db);
    }
    return ok && (written ||
                  (db_exec(db, "ROLLBACK TO together", err) && write_alone(writing, all, err)));
}

bool ledger_write_changes(Job *job, const Change *changes, size_t count, size_t writers, Error *err)
{
    if (!count)
        return true;
    PGresult *restated = db_query(job->db, job_sql(job, "replay/restated"), DB_NO_ARGS, err);
    if (!restated)
        return false;
    const SqlPiece pieces[] = {{"restated", db_text(restated, 0, 0)}, {0}};
    const Writing writing = {job, job_sql_with(job, "replay/write_objects", pieces)};
    PQclear(restated);

    const Portion all = {changes, count};
    writers = MIN(writers, count / LEDGER_ROWS_PER_WRITER);
    return writers > 1 ? write_in_parallel(&writing, &all, writers, err)
                       : write_alone(&writing, &all, err);
}
