#include "scheduler/time/schedule.h"

#include <string.h>
#include <strings.h>

/* Ticks stay within the years 1 to 9999, which RFC 3339 can write. */
#define EARLIEST (INT64_C(-62135510400) * SECOND)
#define LATEST (INT64_C(253402214400) * SECOND)

static const struct {
    const char *name;
    const char *cron;
} presets[] = {
    {"@hourly", "0 * * * *"}, {"@daily", "0 0 * * *"},    {"@midnight", "0 0 * * *"},
    {"@weekly", "0 0 * * 0"}, {"@monthly", "0 0 1 * *"},  {"@quarterly", "0 0 1 */3 *"},
    {"@yearly", "0 0 1 1 *"}, {"@annually", "0 0 1 1 *"}, {"@once", NULL},
};

/* Reads a single word, which must be a preset. For any other word it suggests the nearest. */
static bool parse_preset(const char *text, Schedule *schedule, Error *err)
{
    Suggestion suggestion = {.word = text};
    for (size_t i = 0; i < ARRAY_LEN(presets); i++) {
        if (strcasecmp(text, presets[i].name) == 0) {
            schedule->kind = presets[i].cron ? SCHEDULE_CRON : SCHEDULE_ONCE;
            return !presets[i].cron || cron_parse(presets[i].cron, &schedule->cron, err);
        }
        text_suggest(&suggestion, presets[i].name);
    }
    error_set(err, ERROR_USAGE, "\"%.80s\" is not a schedule", text);
    if (suggestion.best)
        return error_hint(err, "did you mean \"%s\"?", suggestion.best);
    return error_hint(err, "use cron such as \"30 4 * * *\", \"every 5m\", a list of assets, or "
                           "@hourly, @daily, @weekly, @monthly, @quarterly, @yearly or @once");
}

static bool parse_period(const char *text, Schedule *schedule, Error *err)
{
    schedule->kind = SCHEDULE_EVERY;
    if (!duration_parse(text, &schedule->period, err))
        return false;
    if (schedule->period >= SECOND && schedule->period % SECOND == 0)
        return true;
    error_set(err, ERROR_USAGE, "the period \"%.80s\" is not a whole number of seconds", text);
    return error_hint(err, "the shortest schedule is \"every 1s\"");
}

bool schedule_parse(const char *text, const Zone *zone, Timestamp origin, Schedule *schedule,
                    Error *err)
{
    static const char every[] = "every ";
    *schedule = (Schedule){.text = text, .zone = zone, .origin = origin};
    if (strcasecmp(text, "none") == 0)
        return true;
    if (strncasecmp(text, every, sizeof every - 1) == 0)
        return parse_period(text + sizeof every - 1, schedule, err);
    if (*text == '@' || !strpbrk(text, " \t*"))
        return parse_preset(text, schedule, err);
    schedule->kind = SCHEDULE_CRON;
    return cron_parse(text, &schedule->cron, err);
}

/*
 * Returns the first wall-clock time whose ticks fall in this span of the zone.
 *
 * That is the time at which the previous span's clock stopped. So when clocks go forward, a tick in
 * the skipped hour fires at the start of the new span. When they go back, a tick in the repeated
 * hour does not fire again. A schedule that covers every hour follows the clock instead: it skips
 * the missing hour, and fires in both of the repeated ones.
 */
static Timestamp first_wall_time(const Schedule *schedule, const ZoneSpan *span)
{
    if (span->start == TIMESTAMP_NONE)
        return TIMESTAMP_NONE;
    if (cron_covers_every_hour(&schedule->cron))
        return span->start + span->offset;
    return span->start + zone_span(schedule->zone, span->start - 1).offset;
}

static Timestamp cron_tick_from(const Schedule *schedule, Timestamp from)
{
    while (from <= LATEST) {
        const ZoneSpan span = zone_span(schedule->zone, from);
        const Timestamp first = first_wall_time(schedule, &span);
        const Timestamp wall = from == span.start ? first : MAX(from + span.offset, first);
        const Timestamp tick = MAX(cron_ceiling(&schedule->cron, wall) - span.offset, span.start);
        if (tick < span.end)
            return tick;
        from = span.end;
    }
    return TIMESTAMP_NEVER;
}

static Timestamp cron_tick_until(const Schedule *schedule, Timestamp until)
{
    while (until >= EARLIEST) {
        const ZoneSpan span = zone_span(schedule->zone, until);
        const Timestamp wall = cron_floor(&schedule->cron, until + span.offset);
        if (wall >= first_wall_time(schedule, &span))
            return MAX(wall - span.offset, span.start);
        until = span.start - 1;
    }
    return TIMESTAMP_NONE;
}

static Timestamp periodic_tick_until(const Schedule *schedule, Timestamp until)
{
    const Duration period = schedule->period;
    return until - ((until - schedule->origin) % period + period) % period;
}

Timestamp schedule_next(const Schedule *schedule, Timestamp time)
{
    const Timestamp after = MIN(MAX(time, EARLIEST - 1), LATEST);
    Timestamp tick = TIMESTAMP_NEVER;
    if (schedule->kind == SCHEDULE_CRON)
        tick = cron_tick_from(schedule, after + 1);
    else if (schedule->kind == SCHEDULE_EVERY)
        tick = periodic_tick_until(schedule, after) + schedule->period;
    else if (schedule->kind == SCHEDULE_ONCE && schedule->origin > time)
        tick = schedule->origin;
    return tick <= LATEST ? tick : TIMESTAMP_NEVER;
}

Timestamp schedule_previous(const Schedule *schedule, Timestamp time)
{
    const Timestamp before = MAX(MIN(time, LATEST + 1), EARLIEST);
    Timestamp tick = TIMESTAMP_NONE;
    if (schedule->kind == SCHEDULE_CRON)
        tick = cron_tick_until(schedule, before - 1);
    else if (schedule->kind == SCHEDULE_EVERY)
        tick = periodic_tick_until(schedule, before - 1);
    else if (schedule->kind == SCHEDULE_ONCE && schedule->origin < time)
        tick = schedule->origin;
    return tick >= EARLIEST ? tick : TIMESTAMP_NONE;
}

Interval schedule_interval(const Schedule *schedule, Timestamp logical_date)
{
    const Timestamp previous = schedule->kind == SCHEDULE_ONCE
                                   ? TIMESTAMP_NONE
                                   : schedule_previous(schedule, logical_date);
    return (Interval){previous == TIMESTAMP_NONE ? logical_date : previous, logical_date};
}
