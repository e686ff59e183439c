#include "scheduler/time/cron.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define NO_BREAK_SPACE "\u00a0" /* common in text copied from a web page */

enum {
    FIELD_COUNT = 5,
    LAST = 1,              /* the bit for "L" */
    EVERY_WEEK = 0x3e,     /* the bits for a month's 1st to 5th */
    MAX_TEXT_BYTES = 1000, /* more than it takes to list every value of every field */
    LEAP_YEAR = 2000,
};

typedef struct {
    const char *name;
    int low, high;
    const char *const *words; /* for the values from `low` on */
    const char *values;       /* for hints */
} CronField;

static const char *const month_names[] = {"january",  "february", "march",  "april",     "may",
                                          "june",     "july",     "august", "september", "october",
                                          "november", "december", NULL};
static const char *const weekday_names[] = {"sunday",   "monday", "tuesday",  "wednesday",
                                            "thursday", "friday", "saturday", NULL};

static const CronField minute_field = {"minute", 0, 59, NULL, "0-59"};
static const CronField hour_field = {"hour", 0, 23, NULL, "0-23"};
static const CronField day_field = {"day of the month", 1, 31, NULL, "1-31, or L for the last"};
static const CronField month_field = {"month", 1, 12, month_names, "1-12 or jan-dec"};
static const CronField weekday_field = {
    "day of the week", 0, 7, weekday_names,
    "0-7 or sun-sat, fri#2 for the second Friday, or 5L for the last"};

static bool has_bit(uint64_t bits, int position)
{
    return bits >> position & 1;
}

static bool read_value(const CronField *field, const char *text, int *value)
{
    for (int i = 0; field->words && field->words[i]; i++) {
        const char *word = field->words[i];
        if (strcasecmp(text, word) == 0 || (strlen(text) == 3 && strncasecmp(text, word, 3) == 0)) {
            *value = field->low + i;
            return true;
        }
    }
    int64_t number = 0;
    if (!isdigit((unsigned char)*text) || !text_parse_integer(text, &number) ||
        number < field->low || number > field->high)
        return false;
    *value = (int)number;
    return true;
}

static bool refuse_value(const CronField *field, const char *text, Error *err)
{
    error_set(err, ERROR_USAGE, "\"%.40s\" is not a valid %s", text, field->name);
    return error_hint(err, "the fields are minute, hour, day, month and weekday; this one takes %s",
                      field->values);
}

static bool read_step(const CronField *field, const char *text, int *step, Error *err)
{
    const CronField steps = {.low = 1, .high = field->high - field->low + 1};
    if (read_value(&steps, text, step))
        return true;
    error_set(err, ERROR_USAGE, "\"/%.40s\" is not a valid step for the %s", text, field->name);
    return error_hint(err, "use a step from 1 to %d, or a schedule such as \"every 90m\"",
                      steps.high);
}

/* Reads a star, "5" or "1-5", each with an optional step such as "/2". */
static bool read_range(const CronField *field, char *text, uint64_t *bits, Error *err)
{
    char *last = strsep(&text, "/");
    const char *step_text = text;
    const char *first = strsep(&last, "-");
    const bool is_weekday = field == &weekday_field;
    int from = field->low;
    int to = field->high - is_weekday;
    int step = 1;
    if (last || !(text_equal(first, "*") || text_equal(first, "?"))) {
        if (!read_value(field, first, &from))
            return refuse_value(field, first, err);
        if (last && !read_value(field, last, &to))
            return refuse_value(field, last, err);
        if (!last)
            to = step_text ? MAX(to, from) : from;
    }
    if (step_text && !read_step(field, step_text, &step, err))
        return false;
    if (is_weekday && from > 0 && to == 0)
        to = 7;
    if (from > to) {
        error_set(err, ERROR_USAGE, "the range %s-%s runs backwards", first, last);
        return error_hint(err, "write it as two: %d-%d,%d-%d", from, field->high, field->low, to);
    }
    for (int value = from; value <= to; value += step)
        *bits |= UINT64_C(1) << value;
    return true;
}

static bool read_list(const CronField *field, char *text, uint64_t *bits, Error *err)
{
    for (char *item = NULL; (item = strsep(&text, ","));) {
        if (field == &day_field && strcasecmp(item, "L") == 0)
            *bits |= LAST;
        else if (!read_range(field, item, bits, err))
            return false;
    }
    return true;
}

/*
 * Strips "#2", or an "L" at either end, and sets `weeks` to the weeks of the month that it picks.
 */
static bool take_weeks(char **item, uint8_t *weeks, Error *err)
{
    char *hash = strchr(*item, '#');
    const size_t length = strlen(*item);
    int week = 0;
    *weeks = LAST;
    if (hash) {
        if (!read_value(&(CronField){.low = 1, .high = 5}, hash + 1, &week))
            return refuse_value(&weekday_field, *item, err);
        *hash = '\0';
        *weeks = (uint8_t)(1 << week);
    } else if (length > 1 && toupper((unsigned char)(*item)[length - 1]) == 'L') {
        (*item)[length - 1] = '\0';
    } else if (length > 1 && toupper((unsigned char)**item) == 'L') {
        (*item)++;
    } else {
        *weeks = EVERY_WEEK;
    }
    return true;
}

static bool read_weekdays(char *text, Cron *cron, Error *err)
{
    for (char *item = NULL; (item = strsep(&text, ","));) {
        uint8_t weeks = 0;
        uint64_t days = 0;
        if (!take_weeks(&item, &weeks, err) || !read_range(&weekday_field, item, &days, err))
            return false;
        for (int day = 0; day <= 7; day++)
            if (has_bit(days, day))
                cron->weekdays[day % 7] |= weeks;
    }
    return true;
}

static bool is_restricted(const char *field)
{
    return text_find((const char *const[]){"*", "?", "*/1", NULL}, field) < 0;
}

/*
 * Every weekday pattern occurs in each month of some year, so only a day of the month, such as 30
 * February, can make an expression impossible.
 */
static bool can_match(const Cron *cron)
{
    for (int month = 1; month <= 12; month++) {
        const uint64_t existing = (UINT64_C(2) << timestamp_days_in_month(LEAP_YEAR, month)) - 1;
        if (has_bit(cron->months, month) && cron->days & existing)
            return true;
    }
    return cron->either_day_field;
}

bool cron_parse(const char *text, Cron *cron, Error *err)
{
    char copy[MAX_TEXT_BYTES + 1];
    if (strlen(text) > MAX_TEXT_BYTES) {
        error_set(err, ERROR_USAGE, "the schedule is longer than the limit of %d bytes",
                  MAX_TEXT_BYTES);
        return error_hint(err, "use ranges and steps, as in 9-17/2");
    }
    text_copy(copy, sizeof copy, text);
    for (char *at = copy; (at = strstr(at, NO_BREAK_SPACE));)
        memset(at, ' ', strlen(NO_BREAK_SPACE));

    char *fields[FIELD_COUNT] = {0};
    int count = 0;
    for (char *rest = copy, *field = NULL; (field = strsep(&rest, " \t\n"));)
        if (*field && count++ < FIELD_COUNT)
            fields[count - 1] = field;
    if (count != FIELD_COUNT) {
        error_set(err, ERROR_USAGE, "\"%.80s\" has %s, and cron has 5", text,
                  text_quantity(count, "field", "fields").text);
        return error_hint(err, "write \"minute hour day month weekday\" as in \"30 4 * * mon\", a "
                               "preset such as \"@daily\", or \"every 5m\"");
    }

    *cron = (Cron){.either_day_field = is_restricted(fields[2]) && is_restricted(fields[4])};
    if (!read_list(&minute_field, fields[0], &cron->minutes, err) ||
        !read_list(&hour_field, fields[1], &cron->hours, err) ||
        !read_list(&day_field, fields[2], &cron->days, err) ||
        !read_list(&month_field, fields[3], &cron->months, err) ||
        !read_weekdays(fields[4], cron, err))
        return false;
    if (can_match(cron))
        return true;
    error_set(err, ERROR_USAGE, "\"%.80s\" can never fire: those months have no such day", text);
    return error_hint(err, "use L for the last day of a month");
}

static bool matches_day(const Cron *cron, Timestamp wall, const CivilTime *civil)
{
    const int days_left = timestamp_days_in_month(civil->year, civil->month) - civil->day;
    const uint8_t weeks = cron->weekdays[timestamp_weekday(wall)];
    const bool by_day = has_bit(cron->days, civil->day) || (cron->days & LAST && days_left == 0);
    const bool by_weekday = has_bit(weeks, (civil->day + 6) / 7) || (weeks & LAST && days_left < 7);
    return cron->either_day_field ? by_day || by_weekday : by_day && by_weekday;
}

/*
 * Steps from a whole minute to the nearest match, skipping months, days and hours that have none.
 */
static Timestamp search(const Cron *cron, Timestamp wall, bool forwards)
{
    for (;;) {
        const CivilTime civil = timestamp_to_civil(wall);
        const Duration into_day = civil.hour * HOUR + civil.minute * MINUTE;
        Duration into = 0;
        Duration length = MINUTE;
        if (!has_bit(cron->months, civil.month)) {
            into = (civil.day - 1) * DAY + into_day;
            length = timestamp_days_in_month(civil.year, civil.month) * DAY;
        } else if (!matches_day(cron, wall, &civil)) {
            into = into_day;
            length = DAY;
        } else if (!has_bit(cron->hours, civil.hour)) {
            into = civil.minute * MINUTE;
            length = HOUR;
        } else if (has_bit(cron->minutes, civil.minute)) {
            return wall;
        }
        wall += (forwards ? length : -MINUTE) - into;
    }
}

static Timestamp whole_minute(Timestamp wall)
{
    return wall - (wall % MINUTE + MINUTE) % MINUTE;
}

Timestamp cron_ceiling(const Cron *cron, Timestamp wall)
{
    return search(cron, whole_minute(wall + MINUTE - 1), true);
}

Timestamp cron_floor(const Cron *cron, Timestamp wall)
{
    return search(cron, whole_minute(wall), false);
}

bool cron_covers_every_hour(const Cron *cron)
{
    return cron->hours == (UINT64_C(1) << 24) - 1;
}
