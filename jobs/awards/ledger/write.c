#include "jobs/awards/ledger/write.h"

#include "common/db/protocol.h"
#include "jobs/kit/copy.h"

/*
 * The server cannot see that the connections of one replay wait for each other, and would miss a
 * deadlock with the site. So while they work together, none waits long for a row.
 */
#define IMPATIENT "SET LOCAL lock_timeout = 500"

typedef struct {
    Job *job;
    const char *write_sql;
} Store;

typedef struct {
    const Change *changes;
    size_t count;
    Db *helper; /* the further connection that is writing it, or NULL */
} Share;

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

static bool stage(Job *job, Db *db, const Share *share, Error *err)
{
    CopyIn in = {0};
    bool ok = db_exec(db, job_sql(job, "replay/stage"), err) &&
              copy_in_start(&in, db, "COPY pg_temp.replayed FROM STDIN (FORMAT binary)", err);
    for (size_t i = 0; ok && i < share->count; i++)
        ok = stage_change(&in, &share->changes[i], err);
    ok = ok && copy_in_finish(&in, NULL, err);
    copy_in_abort(&in);
    return ok;
}

/* Starts the writing on `db`, for finish_writing() to wait for. */
static bool start_writing(const Store *store, Db *db, const Share *share, Error *err)
{
    return stage(store->job, db, share, err) &&
           db_sent(db, PQsendQuery(db_handle(db), store->write_sql), err);
}

static bool finish_writing(Db *db, Error *err)
{
    PGresult *result = db_finish(db, err);
    const bool ok = result != NULL;
    PQclear(result);
    return ok;
}

static bool write_alone(const Store *store, const Share *share, Error *err)
{
    Db *db = store->job->db;
    return start_writing(store, db, share, err) && finish_writing(db, err);
}

/* A helper works in the main snapshot, so it cannot overwrite a later change. */
static bool start_helper(const Store *store, const char *snapshot, Share *share, Error *err)
{
    Job *job = store->job;
    const char *opening = arena_printf(
        &job->arena,
        "BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT %s;" IMPATIENT, snapshot);
    share->helper = db_connect(db_conninfo(job->db), err);
    return share->helper && db_exec(share->helper, opening, err) &&
           start_writing(store, share->helper, share, err);
}

/* Whether every share has been written. None has been committed. */
static bool try_together(const Store *store, const char *snapshot, Share *shares, size_t count)
{
    Error ignored; /* the main connection tries next, and reports what is worth reporting */
    bool ok = true;
    for (size_t i = 1; ok && i < count; i++)
        ok = start_helper(store, snapshot, &shares[i], &ignored);
    ok = ok && write_alone(store, &shares[0], &ignored);
    for (size_t i = 1; ok && i < count; i++)
        ok = finish_writing(shares[i].helper, &ignored);
    return ok;
}

static bool write_together(const Store *store, const Share *all, size_t writers, Error *err)
{
    Db *db = store->job->db;
    Share shares[STORE_MAX_WRITERS] = {0};
    for (size_t i = 0; i < writers; i++) {
        const size_t first = all->count * i / writers;
        shares[i] = (Share){all->changes + first, all->count * (i + 1) / writers - first};
    }

    PGresult *snapshot =
        db_query(db, "SELECT quote_literal(pg_export_snapshot())", DB_NO_ARGS, err);
    bool ok = snapshot && db_exec(db, "SAVEPOINT together;" IMPATIENT, err);
    const bool written = ok && try_together(store, db_text(snapshot, 0, 0), shares, writers);
    PQclear(snapshot);
    for (size_t i = 1; i < writers; i++) {
        ok = ok && (!written || db_exec(shares[i].helper, "COMMIT", err));
        db_close(shares[i].helper);
    }
    return ok &&
           (written || (db_exec(db, "ROLLBACK TO together", err) && write_alone(store, all, err)));
}

bool store_changes(Job *job, const Change *changes, size_t count, size_t writers, Error *err)
{
    if (!count)
        return true;
    PGresult *restated = db_query(job->db, job_sql(job, "replay/restated"), DB_NO_ARGS, err);
    if (!restated)
        return false;
    const SqlPiece pieces[] = {{"restated", db_text(restated, 0, 0)}, {0}};
    const Store store = {job, job_sql_with(job, "replay/write_objects", pieces)};
    PQclear(restated);

    const Share all = {changes, count};
    writers = MIN(writers, count / STORE_ROWS_PER_WRITER);
    return writers > 1 ? write_together(&store, &all, writers, err)
                       : write_alone(&store, &all, err);
}
