#include "jobs/kit/batch/writer.h"

#include "common/db/pipeline.h"

#define SLICE_TARGET (25 * MILLISECOND)

enum {
    MOST_ROWS = 8192,
    FASTEST_GROWTH = 8,
    SLICES_A_SECOND = 10, /* at least, under --max-rate */
};

void pace_record(Pace *pace, size_t rows, Duration elapsed, Duration target)
{
    elapsed = MAX(elapsed, 1);
    if (!pace->overhead || elapsed < pace->overhead)
        pace->overhead = elapsed;
    const Duration allowed = target + pace->overhead;
    const size_t fitting = (size_t)(((Duration)rows * allowed + elapsed - 1) / elapsed);
    /* A small slice that was quick says nothing against a larger one. */
    if (elapsed > allowed || fitting > pace->rows)
        pace->rows = MIN(MIN(fitting, pace->rows * FASTEST_GROWTH), MOST_ROWS);
}

bool writer_open(Writer *writer, Shared *shared, const char *conninfo, Error *err)
{
    *writer = (Writer){.shared = shared, .pace = PACE_INIT};
    /* Planning for each array of addresses would cost more than it could gain. */
    return session_open(&writer->session, conninfo, shared->plan->spec, &shared->halted, err) &&
           db_exec(writer->session.db, "SET plan_cache_mode = force_generic_plan", err);
}

void writer_close(Writer *writer)
{
    session_close(&writer->session);
    arena_free(&writer->trial.arena);
    buf_free(&writer->rows);
    ranges_free(&writer->ranges);
}

size_t writer_capacity(const Writer *writer)
{
    const int64_t rate = writer->session.spec->limits.max_rate;
    return rate ? MIN(writer->pace.rows, (size_t)(rate / SLICES_A_SECOND + 1)) : writer->pace.rows;
}

/* One transaction, from its start to its outcome. */
typedef struct {
    Writer *writer;
    const Part *part;
    size_t size;
    Pipeline pipeline;
    Duration started;
    Duration timeout;
    int64_t updated;
} Transaction;

/*
 * The timeout releases the row locks before a writer that waits for one would look for a deadlock.
 * A single row goes without, so that any expression gets through in the end.
 */
static void begin(Transaction *transaction)
{
    Writer *writer = transaction->writer;
    transaction->started = clock_monotonic();
    writer->session.busy_since = transaction->started;
    if (transaction->size > 1)
        transaction->timeout =
            MAX(writer->session.deadlock_timeout / 2, MILLISECOND) + 2 * writer->pace.overhead;
    pipeline_add(&transaction->pipeline, "BEGIN", DB_NO_ARGS);
    pipeline_add(&transaction->pipeline,
                 "SELECT set_config('statement_timeout', $1, true),"
                 " CASE WHEN $2 THEN set_config('synchronous_commit', 'off', true) END",
                 DB_ARGS(DB_INT(transaction->timeout / MILLISECOND),
                         DB_BOOL(*writer->shared->flushed_later)));
}

/* Sends what has been added, followed by the update. */
static bool update(Transaction *transaction, const Slice *slice, Error *err)
{
    Writer *writer = transaction->writer;
    const char *array = tids_format(slice->rows, slice->count, &writer->rows);
    const ShortText horizon = db_format_int(slice->horizon);
    const size_t step = pipeline_add(&transaction->pipeline, transaction->part->slice,
                                     DB_ARGS(array, slice->horizon ? horizon.text : NULL));
    /* With no result to check first, the commit can share the round trip. */
    if (slice->horizon && writer->session.spec->settles)
        pipeline_add(&transaction->pipeline, "COMMIT", DB_NO_ARGS);
    if (!pipeline_run(&transaction->pipeline, writer->session.db, err))
        return false;
    const PGresult *result = transaction->pipeline.steps[step].result;
    transaction->updated = db_int(result, 0, 0);
    return !db_text(result, 0, 1) ||
           trial_refuse_unsettled(writer->shared->plan, db_int(result, 0, 1), err);
}

/* A lock on the whole table stops even an update of no rows, and is waited out here. */
static bool wait_for_table(Writer *writer, const Part *part, Error *err)
{
    return session_execute(&writer->session, part->slice, DB_ARGS("{}", NULL), err);
}

/* Commits if `ok`. Otherwise `err` says why not, and giving way is no failure. */
static bool finish(Transaction *transaction, bool ok, bool *gave_way, Error *err)
{
    Writer *writer = transaction->writer;
    Session *session = &writer->session;
    const Duration elapsed = clock_monotonic() - transaction->started;
    if (ok && PQtransactionStatus(db_handle(session->db)) == PQTRANS_INTRANS)
        ok = db_exec(session->db, "COMMIT", err);
    db_rollback(session->db);
    pipeline_free(&transaction->pipeline);
    writer->session.busy_since = 0;

    *gave_way =
        !ok && (session_timed_out(err, transaction->timeout, elapsed) || session_gave_way(err));
    if (*gave_way) {
        writer->pace.rows = MAX(transaction->size / 4, 1);
        return wait_for_table(writer, transaction->part, err);
    }
    if (!ok)
        return false;
    pace_record(&writer->pace, transaction->size, elapsed,
                MIN(SLICE_TARGET, session->deadlock_timeout / 10));
    writer->shared->updated += transaction->updated;
    throttle_charge(&writer->shared->throttle, &session->spec->limits, transaction->started,
                    transaction->updated);
    return true;
}

static bool is_trusted(const Writer *writer)
{
    return writer->session.spec->settles || writer->trial.count;
}

/* Waits for the throttle, and runs the trial if it is still due. */
static bool get_ready(Writer *writer, const Part *part, const Tid *rows, size_t count,
                      bool *gave_way, Error *err)
{
    *gave_way = false;
    if (!throttle_wait(&writer->shared->throttle, &writer->session, err))
        return false;
    if (is_trusted(writer) ||
        trial_run(&writer->trial, writer->shared->plan, part, &writer->session, rows, count, err))
        return true;
    *gave_way = session_gave_way(err);
    return *gave_way && wait_for_table(writer, part, err);
}

bool writer_try(Writer *writer, const Part *part, const TidList *rows, Error *err)
{
    bool gave_way = false;
    return is_trusted(writer) || !rows->count ||
           get_ready(writer, part, rows->items, MIN(rows->count, MOST_ROWS), &gave_way, err);
}

bool writer_slice(Writer *writer, const Part *part, const Slice *slice, bool *gave_way, Error *err)
{
    if (!get_ready(writer, part, slice->rows, slice->count, gave_way, err))
        return false;
    if (!is_trusted(writer))
        return true;

    Transaction transaction = {writer, part, slice->count};
    begin(&transaction);
    if (slice->prune) {
        ranges_of_tids(&writer->ranges, slice->rows, slice->count);
        pipeline_add(&transaction.pipeline, part->prune,
                     DB_ARGS(writer->ranges.from.data, writer->ranges.to.data));
    }
    return finish(&transaction, update(&transaction, slice, err), gave_way, err);
}

enum {
    CLAIM_NEWEST,
    CLAIM_MOVED,
    CLAIM_STALE, /* NULL if the statement cannot see that version */
    CLAIM_LOCKED,
};

static void sort_claims(const PGresult *claims, TidList *ours, Leftovers *left)
{
    for (int row = 0; row < PQntuples(claims); row++) {
        const Tid newest = tid_parse(db_text(claims, row, CLAIM_NEWEST));
        const bool moved = db_bool(claims, row, CLAIM_MOVED);
        const bool seen = db_text(claims, row, CLAIM_STALE) != NULL;
        if (db_text(claims, row, CLAIM_LOCKED))
            tids_add(ours, tid_parse(db_text(claims, row, CLAIM_LOCKED)));
        else if (!seen && !moved)
            left->vanished++;
        else if (!seen || db_bool(claims, row, CLAIM_STALE))
            tids_add(moved ? &left->moving : &left->locked, newest);
    }
}

static bool claim(Transaction *transaction, const Tid *rows, bool wait, TidList *ours,
                  Leftovers *left, Error *err)
{
    Writer *writer = transaction->writer;
    Pipeline *pipeline = &transaction->pipeline;
    const char *array = tids_format(rows, transaction->size, &writer->rows);
    if (wait)
        pipeline_add(pipeline, transaction->part->wait_for_row, DB_ARGS(array));
    const size_t step = pipeline_add(pipeline, transaction->part->claim, DB_ARGS(array));
    if (!pipeline_run(pipeline, writer->session.db, err))
        return false;
    sort_claims(pipeline->steps[step].result, ours, left);
    pipeline_free(pipeline);
    return true;
}

/* The rows are locked, so one that is stale at its old address was passed over by the table. */
static bool check_none_discarded(Transaction *transaction, Error *err)
{
    Session *session = &transaction->writer->session;
    PGresult *stale = db_query(session->db, transaction->part->trial_read,
                               DB_ARGS(transaction->writer->rows.data), err);
    const bool ok = stale && (!PQntuples(stale) || trial_refuse_discarded(err));
    PQclear(stale);
    return ok;
}

bool writer_chase(Writer *writer, const Part *part, const Tid *rows, size_t count, bool wait,
                  Leftovers *left, Error *err)
{
    if (!get_ready(writer, part, rows, count, &left->gave_way, err))
        return false;
    if (left->gave_way)
        return true;

    const Leftovers before = *left;
    TidList ours = {0};
    Transaction transaction = {writer, part, count};
    begin(&transaction);
    bool ok = claim(&transaction, rows, wait, &ours, left, err);
    if (ok && ours.count)
        ok =
            update(&transaction, &(Slice){ours.items, ours.count}, err) &&
            (transaction.updated == (int64_t)ours.count || check_none_discarded(&transaction, err));
    tids_free(&ours);
    ok = finish(&transaction, ok, &left->gave_way, err);
    if (left->gave_way) {
        left->locked.count = before.locked.count;
        left->moving.count = before.moving.count;
        left->vanished = before.vanished;
    }
    return ok;
}
