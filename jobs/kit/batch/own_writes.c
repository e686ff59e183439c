#include "jobs/kit/batch/own_writes.h"

enum {
    /* Rows travel by value, and may be wide. */
    ROWS_AT_A_TIME = 100,
};

bool own_writes_track(OwnWrites *own, const ShortText *snapshot, Error *err)
{
    const BatchSession *model = &own->writer->session;
    const Dependencies *dependencies = own->writer->shared->dependencies;
    if (!model->spec->max_passes || !(dependencies->reads_written_column ||
                                      dependencies->calls_function || dependencies->has_triggers))
        return true;
    return (own->before.db || batch_session_open(&own->before, db_conninfo(model->db), model->spec,
                                                 model->halted, err)) &&
           batch_session_share_snapshot(&own->before, snapshot, err);
}

bool own_writes_need_check(const OwnWrites *own)
{
    return own->before.db && own->writer->sweep_xids.length;
}

/* Applies the rule in own_writes.h to the rows at `addresses`, of which `copies` has the values. */
static bool judge(OwnWrites *own, const Partitions *parts, const Partition *part,
                  const char *addresses, const PGresult *copies, bool *caused, Error *err)
{
    const WriterShared *shared = own->writer->shared;
    const bool has_triggers = shared->dependencies->has_triggers;
    const bool written_by_us = db_bool(copies, 0, 1);
    PGresult *earlier = batch_session_query(
        &own->before, shared->plan->evaluate_copies,
        DB_ARGS(db_text(copies, 0, 0), sql_array_text(&parts->oids), DB_BOOL(has_triggers)), err);
    if (!earlier) {
        /* New rows need not make sense beside old ones, and then nothing is known. */
        *caused = true;
        return batch_session_is_row_error(err);
    }
    const bool were_stale = db_bool(earlier, 0, 0);
    const bool reads_our_writes = db_bool(earlier, 0, 1);
    PQclear(earlier);
    if (!reads_our_writes) {
        *caused = written_by_us && has_triggers;
        return true;
    }
    PGresult *unchanged =
        batch_session_query(&own->before, part->name_rows, DB_ARGS(addresses), err);
    if (!unchanged)
        return false;
    *caused = written_by_us || PQntuples(unchanged) || !were_stale;
    PQclear(unchanged);
    return true;
}

bool own_writes_caused(OwnWrites *own, BatchSession *reader, const Partitions *parts,
                       const Partition *part, const TidList *rows, bool *caused, Error *err)
{
    Buf array = {0};
    bool ok = true;
    *caused = false;
    for (size_t at = 0; ok && !*caused && at < rows->count; at += ROWS_AT_A_TIME) {
        const char *addresses =
            tids_format(rows->items + at, MIN(rows->count - at, ROWS_AT_A_TIME), &array);
        PGresult *copies =
            batch_session_query(reader, part->copy_rows,
                                DB_ARGS(addresses, sql_array_text(&own->writer->sweep_xids)), err);
        ok = copies && judge(own, parts, part, addresses, copies, caused, err);
        PQclear(copies);
    }
    buf_free(&array);
    return ok;
}

void own_writes_forget(OwnWrites *own)
{
    if (own->before.db)
        db_rollback(own->before.db);
    buf_clear(&own->writer->sweep_xids);
}
