#include "common/text/timestamp.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
    DAYS_PER_ERA = 146097,      /* the calendar repeats every 400 years */
    DAYS_BEFORE_EPOCH = 719468, /* from 0000-03-01 to 1970-01-01 */
    WEEKDAY_OF_EPOCH = 4,
};

static int64_t floor_divide(int64_t a, int64_t b)
{
    return a / b - (a % b < 0);
}

/* Years start in March here, which puts the leap day last and makes month lengths a formula. */
static int64_t days_before_year(int64_t year_of_era)
{
    return year_of_era * 365 + year_of_era / 4 - year_of_era / 100 + year_of_era / 400;
}

static int64_t days_before_month(int64_t months_since_march)
{
    return (153 * months_since_march + 2) / 5;
}

Timestamp timestamp_from_civil(const CivilTime *civil)
{
    const int64_t year = civil->year - (civil->month <= 2);
    const int64_t era = floor_divide(year, 400);
    const int64_t days = era * DAYS_PER_ERA + days_before_year(year - era * 400) +
                         days_before_month((civil->month + 9) % 12) + civil->day - 1;
    return (days - DAYS_BEFORE_EPOCH) * DAY + civil->hour * HOUR + civil->minute * MINUTE +
           civil->second * SECOND + civil->microsecond;
}

CivilTime timestamp_to_civil(Timestamp time)
{
    const int64_t days = floor_divide(time, DAY) + DAYS_BEFORE_EPOCH;
    const Duration of_day = (time % DAY + DAY) % DAY;
    const int64_t era = floor_divide(days, DAYS_PER_ERA);
    const int64_t day_of_era = days - era * DAYS_PER_ERA;
    int64_t year = day_of_era / 365;
    if (days_before_year(year) > day_of_era)
        year--;
    const int64_t day_of_year = day_of_era - days_before_year(year);
    const int64_t month = (5 * day_of_year + 2) / 153;
    return (CivilTime){
        .year = (int)(era * 400 + year + (month >= 10)),
        .month = (int)((month + 2) % 12 + 1),
        .day = (int)(day_of_year - days_before_month(month) + 1),
        .hour = (int)(of_day / HOUR),
        .minute = (int)(of_day % HOUR / MINUTE),
        .second = (int)(of_day % MINUTE / SECOND),
        .microsecond = (int)(of_day % SECOND),
    };
}

int timestamp_weekday(Timestamp time)
{
    return (int)((floor_divide(time, DAY) % 7 + 7 + WEEKDAY_OF_EPOCH) % 7);
}

int timestamp_days_in_month(int year, int month)
{
    static const int lengths[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return lengths[month - 1] + (month == 2 && leap);
}

static bool skip(const char **at, char c)
{
    const bool found = **at == c;
    *at += found;
    return found;
}

static bool read_digits(const char **at, int fewest, int most, int *value)
{
    int count = 0;
    for (*value = 0; count < most && isdigit((unsigned char)**at); count++)
        *value = *value * 10 + (*(*at)++ - '0');
    return count >= fewest;
}

static bool read_time_of_day(const char **at, CivilTime *civil)
{
    if (!read_digits(at, 1, 2, &civil->hour) || !skip(at, ':') ||
        !read_digits(at, 2, 2, &civil->minute))
        return false;
    if (!skip(at, ':'))
        return true;
    if (!read_digits(at, 2, 2, &civil->second))
        return false;
    if (!skip(at, '.'))
        return true;
    const char *fraction = *at;
    for (int worth = 100000; isdigit((unsigned char)**at); worth /= 10)
        civil->microsecond += worth * (*(*at)++ - '0');
    return *at > fraction;
}

static bool read_offset(const char *at, WrittenTime *written)
{
    skip(&at, ' ');
    written->has_offset = *at;
    if (!*at || strcasecmp(at, "Z") == 0 || strcasecmp(at, "UTC") == 0)
        return true;

    const bool west = skip(&at, '-');
    int hours = 0;
    int minutes = 0;
    if (!(west || skip(&at, '+')) || !read_digits(&at, 2, 2, &hours))
        return false;
    if ((skip(&at, ':') || *at) && !read_digits(&at, 2, 2, &minutes))
        return false;
    written->offset = (hours * HOUR + minutes * MINUTE) * (west ? -1 : 1);
    return !*at && hours < 24 && minutes < 60;
}

static bool read_written(const char *at, WrittenTime *written)
{
    CivilTime *civil = &written->civil;
    if (!read_digits(&at, 4, 4, &civil->year) || !skip(&at, '-') ||
        !read_digits(&at, 1, 2, &civil->month) || !skip(&at, '-') ||
        !read_digits(&at, 1, 2, &civil->day))
        return false;
    written->has_time = skip(&at, 'T') || skip(&at, 't') || skip(&at, ' ');
    return written->has_time ? read_time_of_day(&at, civil) && read_offset(at, written) : !*at;
}

bool timestamp_parse_written(const char *text, WrittenTime *written, Error *err)
{
    *written = (WrittenTime){0};
    if (!read_written(text, written)) {
        error_set(err, ERROR_USAGE, "\"%.80s\" is not a time", text);
        return error_hint(err, "write it like 2026-03-09 or 2026-03-09T04:00:00Z");
    }
    const CivilTime *civil = &written->civil;
    if (civil->year < 1 || civil->month < 1 || civil->month > 12 || civil->day < 1 ||
        civil->day > timestamp_days_in_month(civil->year, civil->month) || civil->hour > 23 ||
        civil->minute > 59 || civil->second > 59) {
        error_set(err, ERROR_USAGE, "\"%.80s\" is not on the calendar", text);
        return error_hint(err, "the order is year-month-day, and hours run from 00 to 23");
    }
    return true;
}

bool timestamp_parse(const char *text, Timestamp *time, Error *err)
{
    WrittenTime written;
    if (!timestamp_parse_written(text, &written, err))
        return false;
    *time = timestamp_from_civil(&written.civil) - written.offset;
    return true;
}

static ShortText format_civil(Timestamp time, const char *zone)
{
    const CivilTime c = timestamp_to_civil(time);
    char fraction[16] = "";
    if (c.microsecond)
        snprintf(fraction, sizeof fraction, ".%06d", c.microsecond);
    ShortText out;
    snprintf(out.text, sizeof out.text, "%04d-%02d-%02dT%02d:%02d:%02d%.7s%.6s", c.year, c.month,
             c.day, c.hour, c.minute, c.second, fraction, zone);
    return out;
}

ShortText timestamp_format(Timestamp time)
{
    return format_civil(time, "Z");
}

ShortText timestamp_format_offset(Timestamp time, Duration offset)
{
    /* RFC 3339 has no room for the seconds in some offsets from before 1972. */
    const int minutes = (int)(offset / MINUTE);
    char zone[32];
    snprintf(zone, sizeof zone, "%c%02d:%02d", minutes < 0 ? '-' : '+', abs(minutes) / 60,
             abs(minutes) % 60);
    return format_civil(time + minutes * MINUTE, zone);
}
