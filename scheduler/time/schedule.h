/*
 * Works out when a schedule ticks, in its zone and across clock changes. All functions here are
 * pure. A DAG's start_date and end_date are applied on top of this, in dag/dag.h.
 */
#pragma once

#include "scheduler/time/cron.h"
#include "scheduler/time/zone.h"

typedef enum {
    SCHEDULE_NONE, /* no ticks: the DAG is started by hand or by assets */
    SCHEDULE_CRON,
    SCHEDULE_EVERY,
    SCHEDULE_ONCE,
} ScheduleKind;

typedef struct {
    ScheduleKind kind;
    const char *text; /* as written; NULL if nothing was */
    const Zone *zone;
    Timestamp origin; /* the tick of @once, and one of the ticks of "every" */
    Duration period;
    Cron cron;
} Schedule;

typedef struct {
    Timestamp start, end;
} Interval;

/*
 * Reads cron, a preset, "@once", "every 5m" or "none", and fails with ERROR_USAGE on anything else.
 * The schedule borrows `text`.
 */
bool schedule_parse(const char *text, const Zone *zone, Timestamp origin, Schedule *schedule,
                    Error *err);

/* Returns the first tick after `time`, or TIMESTAMP_NEVER. To include `time`, pass `time - 1`. */
Timestamp schedule_next(const Schedule *schedule, Timestamp time);

/* Returns the last tick before `time`, or TIMESTAMP_NONE. To include `time`, pass `time + 1`. */
Timestamp schedule_previous(const Schedule *schedule, Timestamp time);

/* Returns the interval from the previous tick to the logical date; empty if there was no tick. */
Interval schedule_interval(const Schedule *schedule, Timestamp logical_date);
