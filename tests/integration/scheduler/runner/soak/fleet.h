/*
 * The soak's runners: two daemons and two ticks. The first daemon is the survivor. It meets every
 * outage and shortage, but is never killed or reloaded, so whatever it leaks stays with it. The
 * others are replaced as they end.
 */
#pragma once

#include "tests/integration/scheduler/runner/soak/host.h"

#define FLEET_LEASE (3 * SECOND)

/* The file that gathers what the runners have logged, with a process id before each line. */
#define FLEET_LOG "runners.log"

enum {
    FLEET_SURVIVOR,
    FLEET_DAEMON,
    FLEET_SIZE = 4, /* The rest are ticks. */
};

typedef struct {
    Process *process;
    size_t log_read; /* how much of its log has been counted */
    bool was_killed;
    bool is_frozen;
} Member;

typedef struct {
    Member members[FLEET_SIZE];
} Fleet;

/* Starts the survivor, which makes the schema, and waits for that. */
void fleet_start(Fleet *fleet);

/* Replaces the runners that have ended. The test fails if one of them had no right to end. */
void fleet_keep_going(Fleet *fleet);

/* Adds what the runners have logged since the last call to FLEET_LOG, and counts it. */
void fleet_read_logs(Fleet *fleet);

/* Returns whether the runners have reported every kind of trouble that the faults should cause. */
bool fleet_has_felt_every_fault(void);

/* Stops the survivor with SIGTERM, and demands a clean exit. */
void fleet_stop_survivor(Fleet *fleet);
