#include "jobs/kit/batch/trial.h"

enum {
    MOST_ROWS = 5, /* as in trial_read.sql */
    TRIES_IN_ONE_SNAPSHOT = 3,
};

/* Columns of trial_read.sql, where the values are followed by the expressions. */
enum {
    READ_CTID,
    READ_KEY,
    READ_VALUES,
};

enum {
    WRITTEN_TABLE,
    WRITTEN_CTID,
    WRITTEN_MATCHES,
    WRITTEN_VALUES,
};

typedef struct {
    Trial *trial;
    const BatchPlan *plan;
    const Partition *part;
    BatchSession *session;
    PGresult *first;
    bool still_matches[MOST_ROWS];
    const ShortText *snapshot; /* for both transactions to share, or NULL */
} Attempt;

bool trial_refuse_unsettled(const BatchPlan *plan, int64_t assignment, Error *err)
{
    const BatchAssignment *assigned = &plan->spec->assignments[assignment];
    error_set(err, ERROR_USAGE,
              "%s = %.200s does not settle: a row is still stale right after its update in %s",
              assigned->column, assigned->sql, plan->name);
    return error_hint(err, "it depends on a column that is being set, is random, or a trigger "
                           "overrides it; add a condition that an updated row no longer meets");
}

bool trial_refuse_discarded(const BatchPlan *plan, const char *row, Error *err)
{
    error_set(err, ERROR_USAGE,
              "the update of %s does not settle: the table discards it for row %.300s", plan->name,
              row);
    return error_hint(err, "look for a trigger that returns NULL, and leave its rows out");
}

static const char **copy_cells(Attempt *attempt, const PGresult *result, int row, int first)
{
    Arena *arena = &attempt->trial->arena;
    const char **cells = arena_alloc(arena, attempt->plan->assignment_count, sizeof *cells);
    for (size_t i = 0; i < attempt->plan->assignment_count; i++)
        cells[i] = arena_strdup(arena, db_text(result, row, first + (int)i));
    return cells;
}

/* The check is a statement of its own, so that a subquery on the same table sees the update. */
static bool check_written(Attempt *attempt, const PGresult *written, Error *err)
{
    BatchSession *session = attempt->session;
    PGresult *wrong = db_query(
        session->db, attempt->plan->trial_check,
        DB_ARGS(db_text(written, 0, WRITTEN_TABLE), db_text(written, 0, WRITTEN_CTID)), err);
    const bool ok = wrong && (!db_text(wrong, 0, 0) ||
                              trial_refuse_unsettled(attempt->plan, db_int(wrong, 0, 0), err));
    PQclear(wrong);
    return ok;
}

static bool write_row(Attempt *attempt, int row, Error *err)
{
    BatchSession *session = attempt->session;
    const char *ctid = db_text(attempt->first, row, READ_CTID);
    PGresult *written = db_query(session->db, attempt->part->trial_write, DB_ARGS(ctid), err);
    const bool ok =
        written &&
        (PQntuples(written) == 1 ||
         trial_refuse_discarded(attempt->plan, db_text(attempt->first, row, READ_KEY), err)) &&
        check_written(attempt, written, err);
    if (ok) {
        Trial *trial = attempt->trial;
        attempt->still_matches[row] = db_bool(written, 0, WRITTEN_MATCHES);
        trial->examples[trial->count++] = (BatchExample){
            .key = arena_strdup(&trial->arena, db_text(attempt->first, row, READ_KEY)),
            .before = copy_cells(attempt, attempt->first, row, READ_VALUES),
            .after = copy_cells(attempt, written, 0, WRITTEN_VALUES),
        };
    }
    PQclear(written);
    return ok;
}

static bool compare_row(Attempt *attempt, int row, const PGresult *second, int other, Error *err)
{
    const int count = (int)attempt->plan->assignment_count;
    for (int i = 0; i < count; i++) {
        const char *before = db_text(attempt->first, row, READ_VALUES + count + i);
        const char *after = db_text(second, other, READ_VALUES + count + i);
        if (text_equal(before, after))
            continue;
        const BatchAssignment *assigned = &attempt->plan->spec->assignments[i];

        error_set(err, ERROR_USAGE,
                  "%s = %.200s does not settle: for the same row, one transaction got %.80s and "
                  "the next %.80s",
                  assigned->column, assigned->sql, before ? before : "NULL",
                  after ? after : "NULL");
        return error_hint(err, "use a fixed value, or --touch for the time of the update, or add "
                               "a condition that an updated row no longer meets");
    }
    return true;
}

/*
 * Compares what the two transactions got. A row that no longer meets the condition after its update
 * is left out, since it is right whatever value it got.
 */
static bool compare(Attempt *attempt, const PGresult *second, Error *err)
{
    for (int row = 0; row < PQntuples(attempt->first); row++)
        for (int other = 0; other < PQntuples(second) && attempt->still_matches[row]; other++)
            if (text_equal(db_text(attempt->first, row, READ_CTID),
                           db_text(second, other, READ_CTID)) &&
                !compare_row(attempt, row, second, other, err))
                return false;
    return true;
}

static PGresult *begin_and_read(Attempt *attempt, const char *rows, Error *err)
{
    BatchSession *session = attempt->session;
    if (!(attempt->snapshot ? batch_session_share_snapshot(session, attempt->snapshot, err)
                            : db_exec(session->db, "BEGIN", err)))
        return NULL;
    return db_query(session->db, attempt->part->trial_read, DB_ARGS(rows), err);
}

static bool try_once(Attempt *attempt, const char *rows, Error *err)
{
    Db *db = attempt->session->db;
    attempt->trial->count = 0;

    attempt->first = begin_and_read(attempt, rows, err);
    bool ok = attempt->first != NULL;
    for (int row = 0; ok && row < PQntuples(attempt->first); row++)
        ok = write_row(attempt, row, err);
    db_rollback(db);

    PGresult *second = ok ? begin_and_read(attempt, rows, err) : NULL;
    db_rollback(db);
    ok = second && compare(attempt, second, err);
    if (!ok || !PQntuples(second))
        attempt->trial->count = 0;
    PQclear(attempt->first);
    PQclear(second);
    return ok;
}

/*
 * Another writer may change what an expression reads between two statements of a trial, which looks
 * just like an assignment that does not settle. So a refusal, which `err` holds, is put to the test
 * in a single snapshot. It stands if conflicts with other writers keep that test from finishing.
 */
static bool try_in_one_snapshot(Attempt *attempt, const char *rows, Error *err)
{
    const BatchSession *session = attempt->session;
    BatchSession holder;
    ShortText snapshot;
    Error failure;
    bool ok = false;
    bool again = batch_session_open(&holder, db_conninfo(session->db), session->spec,
                                    session->halted, &failure);
    attempt->snapshot = &snapshot;
    for (int try = 0; again && try < TRIES_IN_ONE_SNAPSHOT; try++) {
        ok = batch_session_hold_snapshot(&holder, &snapshot, &failure) &&
             try_once(attempt, rows, &failure);
        again = !ok && batch_session_backed_off(&failure);
        db_rollback(holder.db);
    }
    attempt->snapshot = NULL;
    batch_session_close(&holder);
    if (!ok && !again)
        *err = failure;
    return ok;
}

bool trial_run(Trial *trial, const BatchPlan *plan, const Partition *part, BatchSession *session,
               const Tid *rows, size_t count, Error *err)
{
    if (!trial->examples)
        trial->examples = arena_alloc(&trial->arena, MOST_ROWS, sizeof *trial->examples);
    Attempt attempt = {trial, plan, part, session};
    Buf array = {0};
    tids_format(rows, count, &array);
    const bool ok = try_once(&attempt, array.data, err) ||
                    (err->kind == ERROR_USAGE && try_in_one_snapshot(&attempt, array.data, err));
    buf_free(&array);
    return ok;
}
