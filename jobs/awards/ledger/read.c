#include "jobs/awards/ledger/read.h"

#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"

enum {
    ROWS_PER_REPORT = 8192
};

typedef struct {
    Ledger *ledger;
    Corrections *corrections;
} Reading;

typedef bool RowReader(const Reading *reading, const CopyOut *row, Error *err);

static bool read_rows(Db *db, const char *sql, RowReader *read, const Reading *reading,
                      Progress *progress, Error *err)
{
    CopyOut out = {0};
    bool more = true;
    bool ok = copy_out_start(&out, db, sql, err);
    while (ok && more) {
        ok = copy_out_next(&out, &more, err) && (!more || read(reading, &out, err));
        if (out.rows % ROWS_PER_REPORT == 0 && more)
            progress_add(progress, ROWS_PER_REPORT);
    }
    copy_out_close(&out);
    return ok;
}

static bool read_object(const Reading *reading, const CopyOut *row, Error *err)
{
    (void)err;
    const Object object = {
        .id = copy_int(row, 0),
        .original_id = copy_int(row, 1),
        .stored.amended_id = copy_is_null(row, 2) ? LEDGER_NO_ID : copy_int(row, 2),
        .created_at = copy_time(row, 3),
        .is_user = copy_bool(row, 4),
        .stored.deleted = copy_bool(row, 5),
        .stored.is_latest_version = copy_bool(row, 6),
        .stored.has_owners = copy_bool(row, 7),
        .stored.ceremony = copy_is_null(row, 8) ? -1 : (int32_t)copy_int(row, 8),
        .stored.balance = {copy_double(row, 9), copy_double(row, 10), copy_double(row, 11)},
    };
    ledger_add_object(reading->ledger, &object);
    return true;
}

static bool read_entitlement(const Reading *reading, const CopyOut *row, Error *err)
{
    (void)err;
    Object *user = ledger_find(reading->ledger, copy_int(row, 0));
    if (user)
        user->stored.balance.remaining = copy_double(row, 1);
    return true;
}

static bool read_object_mark(const Reading *reading, const CopyOut *row, Error *err)
{
    (void)err;
    Object *object = ledger_find(reading->ledger, copy_int(row, 0));
    if (object)
        object->replayed.deleted = copy_bool(row, 1);
    return true;
}

static bool read_correction(const Reading *reading, const CopyOut *row, Error *err)
{
    (void)err;
    Corrections *all = reading->corrections;
    const Correction correction = {
        .id = copy_int(row, 0),
        .replayed = {copy_bool(row, 1), copy_bool(row, 2), copy_bool(row, 3)},
        .stored = {copy_bool(row, 4), copy_bool(row, 5), copy_bool(row, 6)},
    };
    MEM_PUSH(all->items, all->count, all->capacity, correction);
    return true;
}

static int compare_with_correction(const void *key, const void *item)
{
    const int64_t a = *(const int64_t *)key;
    const int64_t b = ((const Correction *)item)->id;
    return (a > b) - (a < b);
}

static bool read_link(const Reading *reading, const CopyOut *row, Error *err)
{
    Link link = {
        .id = copy_int(row, 0),
        .parent_id = copy_int(row, 1),
        .child_id = copy_int(row, 2),
        .creator_id = copy_int(row, 3),
        .ceremony = (int32_t)copy_int(row, 4),
        .spent = copy_double(row, 5),
        .boost_parent = copy_double(row, 6),
        .boost_child = copy_double(row, 7),
        .direction = points_direction(row->fields[8].data, row->fields[8].length),
        .counts = !copy_bool(row, 9),
        .bonus = copy_int(row, 10),
        .is_owner = copy_bool(row, 11),
    };
    const Corrections *all = reading->corrections;
    const Correction *correction = all->count ? bsearch(&link.id, all->items, all->count,
                                                        sizeof *all->items, compare_with_correction)
                                              : NULL;
    if (correction) {
        const LinkFlags *flags = &correction->replayed;
        link.counts = !flags->deleted && flags->approved_parent && flags->approved_child;
    }
    return ledger_apply(reading->ledger, &link, err);
}

bool ledger_read_ceremonies(Db *db, Timestamp until, Ledger *ledger, Error *err)
{
    PGresult *held = db_query(
        db,
        "SELECT number, created_at FROM rota_awards.ceremonies "
        "WHERE created_at <= $1::timestamptz ORDER BY number",
        DB_ARGS(until == TIMESTAMP_NEVER ? "infinity" : timestamp_format(until).text), err);
    if (!held)
        return false;
    for (int row = 0; row < PQntuples(held); row++)
        ledger_add_ceremony(ledger,
                            (LedgerCeremony){(int32_t)db_int(held, row, 0), db_time(held, row, 1)});
    PQclear(held);
    return true;
}

#define BINARY(query) "COPY (" query ") TO STDOUT (FORMAT binary)"

bool ledger_read(Job *job, Ledger *ledger, Corrections *corrections, Error *err)
{
    Db *db = job->db;
    int64_t estimate = 0;
    if (!db_exec(db, "SET LOCAL work_mem = '64MB'", err) ||
        !db_query_int(db, job_sql(job, "read/estimate"), DB_NO_ARGS, &estimate, err))
        return false;

    const Reading reading = {ledger, corrections};
    Progress progress;
    progress_start(&progress, "replaying", estimate, "rows");
    const bool ok =
        read_rows(db, job_sql(job, "read/objects"), read_object, &reading, &progress, err) &&
        ledger_read_ceremonies(db, TIMESTAMP_NEVER, ledger, err) && ledger_start(ledger, err) &&
        read_rows(db, BINARY("SELECT user_id, remaining FROM rota_awards.entitlements"),
                  read_entitlement, &reading, &progress, err) &&
        read_rows(db, BINARY("SELECT object_id, value FROM rota_awards.deciding_object_marks"),
                  read_object_mark, &reading, &progress, err) &&
        read_rows(db, BINARY("SELECT * FROM rota_awards.link_corrections ORDER BY id"),
                  read_correction, &reading, &progress, err) &&
        read_rows(db, job_sql(job, "read/links"), read_link, &reading, &progress, err);
    progress_finish(&progress);
    if (ok)
        ledger_finish(ledger);
    return ok;
}
