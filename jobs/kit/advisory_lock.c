#include "jobs/kit/advisory_lock.h"

#include "common/base/log.h"

bool advisory_lock_for_transaction(Db *db, const char *name, Error *err)
{
    return db_run(db, "SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", DB_ARGS(name), NULL,
                  err);
}

bool advisory_lock_for_session(Db *db, const char *name, const char *rival, Error *err)
{
    bool is_ours = false;
    if (!db_query_bool(db, "SELECT pg_try_advisory_lock(hashtextextended($1, 0))", DB_ARGS(name),
                       &is_ours, err))
        return false;
    if (is_ours)
        return true;
    log_info("waiting for %s", rival);
    return db_run(db, "SELECT pg_advisory_lock(hashtextextended($1, 0))", DB_ARGS(name), NULL, err);
}
