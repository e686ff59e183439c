/*
 * Holds the writers back for --max-rate and --max-replica-lag. One throttle serves all threads, so
 * the limits apply to the run as a whole.
 */
#pragma once

#include "jobs/kit/batch/session.h"

#include <pthread.h>

enum {
    LAG_MARKS = 64
};

/*
 * Remembers when the primary's WAL reached which position. Lag is measured against these marks,
 * because the server's own replay_lag stands still while a stalled standby sends no news. Start
 * from a zeroed struct.
 */
typedef struct {
    struct {
        Duration time;
        int64_t position;
    } marks[LAG_MARKS];
    size_t count;
} LagMeter;

/* Notes the primary's position, and returns how long the oldest WAL not yet replayed has waited. */
Duration lag_meter_measure(LagMeter *meter, Duration limit, Duration now, int64_t written,
                           int64_t replayed);

typedef struct {
    pthread_mutex_t lock;
    Duration next_write;
    Duration next_lag_check;
    Duration next_lag_message;
    LagMeter meter;
    bool warned;
} Throttle;

/* Returns when the next slice may start. No transaction may be open. */
bool throttle_wait(Throttle *throttle, BatchSession *session, Error *err);

/* Counts the `rows` of a slice that began at `started` against the rate. */
void throttle_charge(Throttle *throttle, const BatchLimits *limits, Duration started, int64_t rows);
