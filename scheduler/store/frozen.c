#include "scheduler/store/frozen.h"

#include "common/base/log.h"
#include "common/db/row.h"
#include "scheduler/store/store.h"

bool frozen_is_lock_timeout(const Error *err)
{
    return error_is_sqlstate(err, "55P03");
}

void frozen_end_sessions(Db *db, Duration patience)
{
    Error ignored; /* If the connection is lost, the caller's next attempt finds that out. */
    PGresult *ended = db_query(db, store_sql("end_frozen_sessions"),
                               DB_ARGS(DB_DOUBLE(duration_seconds(patience))), &ignored);
    ROW_FOREACH (row, ended)
        log_warn("ended the session of \"%s\", which froze while it held a lock that others need",
                 row_text(row, "client"));
    PQclear(ended);
}
