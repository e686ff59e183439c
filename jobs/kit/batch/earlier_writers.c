#include "jobs/kit/batch/earlier_writers.h"

#include "common/base/log.h"

#define FIRST_PAUSE (5 * MILLISECOND)
#define LONGEST_PAUSE (500 * MILLISECOND)

bool earlier_writers_list(BatchSession *session, const Partitions *parts, Buf *writers, Error *err)
{
    PGresult *found =
        db_query(session->db, batch_sql("writers"), DB_ARGS(sql_array_text(&parts->oids)), err);
    if (!found)
        return false;
    for (int row = 0; row < PQntuples(found); row++)
        sql_array_add(writers, db_text(found, row, 0));
    PQclear(found);
    return true;
}

static bool describe_open(BatchSession *session, const Buf *writers, Buf *open, Error *err)
{
    PGresult *found = db_query(session->db,
                               "SELECT DISTINCT coalesce(pid, 0) FROM pg_locks"
                               " WHERE virtualtransaction = ANY ($1)",
                               DB_ARGS(writers->data), err);
    if (!found)
        return false;
    Buf pids = {0};
    for (int row = 0; row < PQntuples(found); row++)
        sql_array_add(&pids, db_text(found, row, 0));
    buf_clear(open);
    if (pids.length)
        batch_session_describe(session, &pids, open);
    buf_free(&pids);
    PQclear(found);
    return true;
}

bool earlier_writers_wait(BatchSession *session, const Buf *writers, Duration *wait_left, Buf *open,
                          Error *err)
{
    const Duration deadline = clock_monotonic() + *wait_left;
    for (Duration pause = FIRST_PAUSE; writers->length; pause = MIN(pause * 2, LONGEST_PAUSE)) {
        if (!describe_open(session, writers, open, err))
            return false;
        *wait_left = MAX(deadline - clock_monotonic(), 0);
        if (!open->length || !*wait_left)
            break;
        if (pause == FIRST_PAUSE)
            log_info("waiting for what was writing when this run began: %s", open->data);
        if (!batch_session_pause(session, MIN(pause, *wait_left), err))
            return false;
    }
    return true;
}
