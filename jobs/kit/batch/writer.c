#include "jobs/kit/batch/writer.h"

#include "common/db/pipeline.h"
#include "jobs/kit/batch/failed_row.h"

#define SLICE_TARGET (25 * MILLISECOND)

enum {
    MOST_ROWS = 8192,
    MOST_SUSPECTS_IN_A_TRIAL = 64, /* it updates the first few rows that are not locked */
    FASTEST_GROWTH = 8,
    SLICES_A_SECOND = 10, /* at least, under --max-rate */
};

void slice_size_adjust(SliceSize *slice_size, size_t rows, Duration elapsed, Duration target)
{
    elapsed = MAX(elapsed, 1);
    if (!slice_size->overhead || elapsed < slice_size->overhead)
        slice_size->overhead = elapsed;
    const Duration allowed = target + slice_size->overhead;
    const size_t fitting = (size_t)(((Duration)rows * allowed + elapsed - 1) / elapsed);
    /* A small slice that was quick says nothing against a larger one. */
    if (elapsed > allowed || fitting > slice_size->rows)
        slice_size->rows = MIN(MIN(fitting, slice_size->rows * FASTEST_GROWTH), MOST_ROWS);
}

bool batch_writer_open(BatchWriter *writer, WriterShared *shared, const char *conninfo, Error *err)
{
    *writer = (BatchWriter){.shared = shared, .slice_size = SLICE_SIZE_INIT};
    /* Planning for each array of addresses would cost more than it could gain. */
    return batch_session_open(&writer->session, conninfo, shared->plan->spec, &shared->halted,
                              err) &&
           db_exec(writer->session.db, "SET plan_cache_mode = force_generic_plan", err);
}

void batch_writer_close(BatchWriter *writer)
{
    batch_session_close(&writer->session);
    arena_free(&writer->trial.arena);
    buf_free(&writer->rows);
    buf_free(&writer->sweep_xids);
    page_ranges_free(&writer->ranges);
}

size_t batch_writer_capacity(const BatchWriter *writer)
{
    const int64_t rate = writer->session.spec->limits.max_rate;
    return rate ? MIN(writer->slice_size.rows, (size_t)(rate / SLICES_A_SECOND + 1))
                : writer->slice_size.rows;
}

/* One transaction, from its start to its outcome. */
typedef struct {
    BatchWriter *writer;
    const Partition *part;
    const Tid *rows;
    size_t size;
    Pipeline pipeline;
    Duration started;
    Duration timeout;
    int64_t updated;
    bool may_have_raced; /* it failed in a way that a smaller transaction may avoid */
} SliceTransaction;

/*
 * Queues the start of the transaction. Its timeout releases the row locks before a writer that
 * waits for one would look for a deadlock. A single row gets no timeout, so that even the slowest
 * expression gets through in the end.
 */
static void begin(SliceTransaction *transaction)
{
    BatchWriter *writer = transaction->writer;
    transaction->started = clock_monotonic();
    writer->session.busy_since = transaction->started;
    if (transaction->size > 1)
        transaction->timeout = MAX(writer->session.deadlock_timeout / 2, MILLISECOND) +
                               2 * writer->slice_size.overhead;
    pipeline_add(&transaction->pipeline, "BEGIN", DB_NO_ARGS);
    pipeline_add(&transaction->pipeline,
                 "SELECT set_config('statement_timeout', $1, true),"
                 " CASE WHEN $2 THEN set_config('synchronous_commit', 'off', true) END",
                 DB_ARGS(DB_INT(transaction->timeout / MILLISECOND),
                         DB_BOOL(*writer->shared->flushed_later)));
}

/* Sends the statements that are queued, followed by the update. */
static bool update(SliceTransaction *transaction, const Slice *slice, Error *err)
{
    BatchWriter *writer = transaction->writer;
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
    if (!slice->horizon && transaction->updated)
        sql_array_add(&writer->sweep_xids, db_text(result, 0, 2));
    if (!db_text(result, 0, 1))
        return true;
    /* A volatile function sees what others commit between a row's update and its check. */
    transaction->may_have_raced = writer->shared->dependencies->calls_function && slice->count > 1;
    return trial_refuse_unsettled(writer->shared->plan, db_int(result, 0, 1), err);
}

/* A lock on the whole table stops even an update of no rows, and is waited out here. */
static bool wait_for_table(BatchWriter *writer, const Partition *part, Error *err)
{
    return batch_session_execute(&writer->session, part->slice, DB_ARGS("{}", NULL), err);
}

/*
 * Commits if `ok`. Otherwise rolls back, and fails with `err` unless that only means backing off.
 */
static bool finish(SliceTransaction *transaction, bool ok, bool *backed_off, Error *err)
{
    BatchWriter *writer = transaction->writer;
    BatchSession *session = &writer->session;
    const Duration elapsed = clock_monotonic() - transaction->started;
    if (ok && PQtransactionStatus(db_handle(session->db)) == PQTRANS_INTRANS)
        ok = db_exec(session->db, "COMMIT", err);
    db_rollback(session->db);
    pipeline_free(&transaction->pipeline);
    writer->session.busy_since = 0;

    *backed_off = !ok && (transaction->may_have_raced ||
                          batch_session_timed_out(err, transaction->timeout, elapsed) ||
                          batch_session_backed_off(err));
    if (*backed_off) {
        writer->slice_size.rows = MAX(transaction->size / 4, 1);
        return wait_for_table(writer, transaction->part, err);
    }
    if (!ok) {
        failed_row_name_in_update(session, transaction->part, transaction->rows, transaction->size,
                                  err);
        return false;
    }
    slice_size_adjust(&writer->slice_size, transaction->size, elapsed,
                      MIN(SLICE_TARGET, session->deadlock_timeout / 10));
    writer->shared->updated += transaction->updated;
    throttle_charge(&writer->shared->throttle, &session->spec->limits, transaction->started,
                    transaction->updated);
    return true;
}

static bool trial_has_passed(const BatchWriter *writer)
{
    return writer->session.spec->settles || writer->trial.count;
}

/* Waits for the throttle, and runs the trial if it is still due. */
static bool prepare_to_write(BatchWriter *writer, const Partition *part, const Tid *rows,
                             size_t count, bool *backed_off, Error *err)
{
    *backed_off = false;
    if (!throttle_wait(&writer->shared->throttle, &writer->session, err))
        return false;
    if (trial_has_passed(writer) ||
        trial_run(&writer->trial, writer->shared->plan, part, &writer->session, rows, count, err))
        return true;
    *backed_off = batch_session_backed_off(err);
    if (*backed_off)
        return wait_for_table(writer, part, err);
    failed_row_name_in_update(&writer->session, part, rows, MIN(count, MOST_SUSPECTS_IN_A_TRIAL),
                              err);
    return false;
}

bool batch_writer_run_trial(BatchWriter *writer, const Partition *part, const TidList *rows,
                            Error *err)
{
    bool backed_off = false;
    return trial_has_passed(writer) || !rows->count ||
           prepare_to_write(writer, part, rows->items, MIN(rows->count, MOST_ROWS), &backed_off,
                            err);
}

bool batch_writer_slice(BatchWriter *writer, const Partition *part, const Slice *slice,
                        bool *backed_off, Error *err)
{
    if (!prepare_to_write(writer, part, slice->rows, slice->count, backed_off, err))
        return false;
    if (!trial_has_passed(writer))
        return true;

    SliceTransaction transaction = {writer, part, slice->rows, slice->count};
    begin(&transaction);
    if (slice->prune) {
        page_ranges_of_tids(&writer->ranges, slice->rows, slice->count);
        pipeline_add(&transaction.pipeline, part->prune,
                     DB_ARGS(writer->ranges.from.data, writer->ranges.to.data));
    }
    return finish(&transaction, update(&transaction, slice, err), backed_off, err);
}

enum {
    CLAIM_NEWEST,
    CLAIM_MOVED,
    CLAIM_STALE, /* NULL if the statement cannot see that version */
    CLAIM_LOCKED,
};

static void sort_claims(const PGresult *claims, TidList *ours, PendingRows *left)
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

static bool claim(SliceTransaction *transaction, const Tid *rows, bool wait, TidList *ours,
                  PendingRows *left, Error *err)
{
    BatchWriter *writer = transaction->writer;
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

/*
 * Fails if a trigger has discarded an update. We hold the rows' locks, so nothing else can explain
 * a row that is still stale at its old address.
 */
static bool check_none_discarded(SliceTransaction *transaction, Error *err)
{
    BatchSession *session = &transaction->writer->session;
    PGresult *stale = db_query(session->db, transaction->part->trial_read,
                               DB_ARGS(transaction->writer->rows.data), err);
    const bool ok =
        stale && (!PQntuples(stale) || trial_refuse_discarded(transaction->writer->shared->plan,
                                                              db_text(stale, 0, 1), err));
    PQclear(stale);
    return ok;
}

bool batch_writer_follow(BatchWriter *writer, const Partition *part, const Tid *rows, size_t count,
                         bool wait, PendingRows *left, Error *err)
{
    if (!prepare_to_write(writer, part, rows, count, &left->backed_off, err))
        return false;
    if (left->backed_off)
        return true;

    const PendingRows before = *left;
    TidList ours = {0};
    SliceTransaction transaction = {writer, part, rows, count};
    begin(&transaction);
    bool ok = claim(&transaction, rows, wait, &ours, left, err);
    if (ok && ours.count)
        ok =
            update(&transaction, &(Slice){ours.items, ours.count}, err) &&
            (transaction.updated == (int64_t)ours.count || check_none_discarded(&transaction, err));
    tids_free(&ours);
    ok = finish(&transaction, ok, &left->backed_off, err);
    if (left->backed_off) {
        left->locked.count = before.locked.count;
        left->moving.count = before.moving.count;
        left->vanished = before.vanished;
    }
    return ok;
}
