#include "jobs/popularity/ddl.h"

#include "common/base/log.h"
#include "common/base/stop.h"

#define FIRST_PAUSE (50 * MILLISECOND)
#define LONGEST_PAUSE (2 * SECOND)

#define SET_LOCK_TIMEOUT(ms)                                                                       \
    "SELECT set_config('lock_timeout', (" ms ")::text, true)"                                      \
    " FROM (SELECT setting::integer AS deadlock_ms FROM pg_settings"                               \
    " WHERE name = 'deadlock_timeout') AS server;"

/* The wait is well under deadlock_timeout, so we give way before a deadlock cancels anyone. */
#define WAIT_BRIEFLY SET_LOCK_TIMEOUT("least(200, deadlock_ms / 5 + 1)")
#define WAIT_OUT_AUTOVACUUM SET_LOCK_TIMEOUT("deadlock_ms + 500")

typedef struct {
    DbWork *work;
    void *context;
} BriefWork;

static bool work_briefly(Db *db, void *context, Error *err)
{
    const BriefWork *brief = context;
    return db_exec(db, WAIT_BRIEFLY, err) && brief->work(db, brief->context, err);
}

bool ddl_transaction(Db *db, DbWork *work, void *context, Duration patience, Error *err)
{
    const Duration deadline = clock_monotonic() + patience;
    BriefWork brief = {work, context};
    for (Duration pause = FIRST_PAUSE;; pause = MIN(2 * pause, LONGEST_PAUSE)) {
        if (db_transaction(db, work_briefly, &brief, err))
            return true;
        if (!error_is_sqlstate(err, "55P03"))
            return false;
        if (clock_monotonic() >= deadline) {
            error_set(err, ERROR_FAILED, "other transactions kept the table locked for %s",
                      duration_format(patience).text);
            return error_hint(err, "look for a long transaction in pg_stat_activity");
        }
        if (pause == FIRST_PAUSE)
            log_info("waiting for other transactions to release the table");
        if (!stop_sleep(pause, err))
            return false;
    }
}

bool ddl_reserve_table(Db *db, const RelationInfo *relation, Error *err)
{
    char *sql =
        mem_printf(WAIT_OUT_AUTOVACUUM "LOCK TABLE %s IN SHARE UPDATE EXCLUSIVE MODE;" WAIT_BRIEFLY,
                   relation->sql);
    const bool ok = db_exec(db, sql, err);
    free(sql);
    return ok;
}
