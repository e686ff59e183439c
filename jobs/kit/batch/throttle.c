#include "jobs/kit/batch/throttle.h"

#include "common/base/log.h"

#include <string.h>

#define LAG_CHECK_INTERVAL (50 * MILLISECOND)
#define LAG_MESSAGE_INTERVAL (30 * SECOND)

Duration lag_meter_measure(LagMeter *meter, Duration limit, Duration now, int64_t written,
                           int64_t replayed)
{
    const size_t count = meter->count;
    if (!count || (count < LAG_MARKS && written > meter->marks[count - 1].position &&
                   now - meter->marks[count - 1].time >= limit * 2 / LAG_MARKS)) {
        meter->marks[count].time = now;
        meter->marks[meter->count++].position = written;
    }
    size_t passed = 0;
    while (passed < meter->count && meter->marks[passed].position <= replayed)
        passed++;
    meter->count -= passed;
    memmove(meter->marks, meter->marks + passed, meter->count * sizeof *meter->marks);
    return meter->count ? now - meter->marks[0].time : 0;
}

enum {
    REPLICA_NAME,
    REPLICA_HIDDEN,
    REPLICA_WRITTEN,
    REPLICA_REPLAYED,
    REPLICA_LAG,
};

/*
 * Returns true if the standby in `slowest`, a row of replicas.sql, is further behind than `limit`.
 */
static bool is_lagging(Throttle *throttle, Duration limit, const PGresult *slowest)
{
    const Duration now = clock_monotonic();
    const Duration measured =
        lag_meter_measure(&throttle->meter, limit, now, db_int(slowest, 0, REPLICA_WRITTEN),
                          db_int(slowest, 0, REPLICA_REPLAYED));
    /*
     * The server's figure also covers lag from before our first mark. But it stays high for a while
     * after the standby has caught up, so it counts only while we measure some lag too.
     */
    const Duration lag = measured ? MAX(measured, db_int(slowest, 0, REPLICA_LAG)) : 0;
    if (lag > limit && now >= throttle->next_lag_message) {
        log_info("waiting for standby \"%s\", which is %s behind",
                 db_text(slowest, 0, REPLICA_NAME), duration_format(lag).text);
        throttle->next_lag_message = now + LAG_MESSAGE_INTERVAL;
    }
    return lag > limit;
}

static bool check_replicas(Throttle *throttle, BatchSession *session, bool *lagging, Error *err)
{
    PGresult *slowest = db_query_prepared(session->db, batch_sql("replicas"), DB_NO_ARGS, err);
    if (!slowest)
        return false;
    const bool hidden = PQntuples(slowest) && db_bool(slowest, 0, REPLICA_HIDDEN);
    if (!PQntuples(slowest) && !throttle->warned) {
        log_warn("no standby is connected, so --max-replica-lag holds nothing back");
        throttle->warned = true;
    }
    *lagging = PQntuples(slowest) && !hidden &&
               is_lagging(throttle, session->spec->limits.max_replica_lag, slowest);
    PQclear(slowest);
    if (!hidden)
        return true;
    error_set(err, ERROR_USAGE, "this role may not see how far the standbys are behind");
    return error_hint(err, "grant it pg_read_all_stats, or leave out --max-replica-lag");
}

static bool wait_for_replicas(Throttle *throttle, BatchSession *session, Error *err)
{
    if (!session->spec->limits.max_replica_lag || clock_monotonic() < throttle->next_lag_check)
        return true;
    for (bool lagging = true; lagging;)
        if (!check_replicas(throttle, session, &lagging, err) ||
            (lagging && !batch_session_pause(session, LAG_CHECK_INTERVAL, err)))
            return false;
    throttle->next_lag_check = clock_monotonic() + LAG_CHECK_INTERVAL;
    return true;
}

bool throttle_wait(Throttle *throttle, BatchSession *session, Error *err)
{
    pthread_mutex_lock(&throttle->lock);
    const bool ok = batch_session_pause(session, throttle->next_write - clock_monotonic(), err) &&
                    wait_for_replicas(throttle, session, err);
    pthread_mutex_unlock(&throttle->lock);
    return ok;
}

void throttle_charge(Throttle *throttle, const BatchLimits *limits, Duration started, int64_t rows)
{
    if (!limits->max_rate)
        return;
    pthread_mutex_lock(&throttle->lock);
    throttle->next_write = MAX(throttle->next_write, started) + rows * SECOND / limits->max_rate;
    pthread_mutex_unlock(&throttle->lock);
}
