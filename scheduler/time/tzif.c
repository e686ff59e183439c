#include "scheduler/time/tzif.h"

#include <ctype.h>
#include <string.h>

enum {
    HEADER_BYTES = 44,
    TYPE_BYTES = 6,
};

/* Some files start at the Big Bang, which is too far back to count in microseconds. */
#define FARTHEST_SECOND (INT64_C(1) << 40)

/* A change such as "the last Sunday of March at 02:00", by the clock in use before it. */
typedef struct {
    enum {
        BY_WEEKDAY,
        BY_DAY,            /* from 0 */
        BY_DAY_IN_365_DAYS /* from 1, never counting 29 February */
    } kind;
    int month, week, day; /* week 5 is the last */
    Duration time;
} YearlyChange;

typedef struct {
    Duration standard, summer;
    YearlyChange to_summer, to_standard;
} Rule;

struct Tzif {
    size_t count;
    Timestamp *changes;
    Duration *offsets; /* before each change, and after the last */
    bool has_rule;
    Rule rule;
};

typedef struct {
    size_t flags, leaps, changes, types, letters;
} Counts;

static int64_t read_big_endian(const char *bytes, size_t size)
{
    uint64_t value = *bytes & 0x80 ? UINT64_MAX : 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | (unsigned char)bytes[i];
    return (int64_t)value;
}

/* Returns the size of the header and its block, or 0 if they are not there. */
static size_t read_header(const char *bytes, size_t length, size_t time_size, Counts *counts)
{
    if (length < HEADER_BYTES || memcmp(bytes, "TZif", 4) != 0 || bytes[4] < '2')
        return 0;
    uint64_t n[6];
    for (size_t i = 0; i < ARRAY_LEN(n); i++) {
        n[i] = (uint32_t)read_big_endian(bytes + 20 + 4 * i, 4);
        if (n[i] > length)
            return 0;
    }
    *counts = (Counts){n[0] + n[1], n[2], n[3], n[4], n[5]};
    const size_t size = HEADER_BYTES + counts->changes * (time_size + 1) +
                        counts->types * TYPE_BYTES + counts->letters +
                        counts->leaps * (time_size + 4) + counts->flags;
    return size <= length ? size : 0;
}

static bool read_table(Arena *arena, const char *block, const Counts *counts, Tzif *tzif)
{
    const char *indexes = block + 8 * counts->changes;
    const char *types = indexes + counts->changes;
    tzif->count = counts->changes;
    tzif->changes = arena_alloc(arena, tzif->count, sizeof *tzif->changes);
    tzif->offsets = arena_alloc(arena, tzif->count + 1, sizeof *tzif->offsets);
    for (size_t i = 0; i <= tzif->count; i++) {
        const size_t type = i ? (unsigned char)indexes[i - 1] : 0;
        if (type >= counts->types)
            return false;
        tzif->offsets[i] = read_big_endian(types + type * TYPE_BYTES, 4) * SECOND;
        if (llabs(tzif->offsets[i]) >= DAY)
            return false;
    }
    for (size_t i = 0; i < tzif->count; i++) {
        const int64_t second = read_big_endian(block + 8 * i, 8);
        tzif->changes[i] = MAX(MIN(second, FARTHEST_SECOND), -FARTHEST_SECOND) * SECOND;
        if (i && tzif->changes[i] < tzif->changes[i - 1])
            return false;
    }
    return true;
}

static bool skip(const char **at, char c)
{
    const bool found = **at == c;
    *at += found;
    return found;
}

static bool read_number(const char **at, int low, int high, int *value)
{
    const char *start = *at;
    for (*value = 0; isdigit((unsigned char)**at) && *value <= high; (*at)++)
        *value = *value * 10 + (**at - '0');
    return *at > start && *value >= low && *value <= high;
}

/* [+-]h[:mm[:ss]] */
static bool read_clock(const char **at, Duration *time)
{
    const bool negative = !skip(at, '+') && skip(at, '-');
    int hours = 0;
    int minutes = 0;
    int seconds = 0;
    const bool ok = read_number(at, 0, 167, &hours) &&
                    (!skip(at, ':') || read_number(at, 0, 59, &minutes)) &&
                    (!skip(at, ':') || read_number(at, 0, 59, &seconds));
    *time = (hours * HOUR + minutes * MINUTE + seconds * SECOND) * (negative ? -1 : 1);
    return ok;
}

static bool skip_abbreviation(const char **at)
{
    if (skip(at, '<')) {
        *at += strcspn(*at, ">");
        return skip(at, '>');
    }
    const char *start = *at;
    while (isalpha((unsigned char)**at))
        (*at)++;
    return *at > start;
}

static bool read_change(const char **at, YearlyChange *change)
{
    bool ok = skip(at, ',');
    if (skip(at, 'M')) {
        change->kind = BY_WEEKDAY;
        ok = ok && read_number(at, 1, 12, &change->month) && skip(at, '.') &&
             read_number(at, 1, 5, &change->week) && skip(at, '.') &&
             read_number(at, 0, 6, &change->day);
    } else {
        change->kind = skip(at, 'J') ? BY_DAY_IN_365_DAYS : BY_DAY;
        ok = ok && read_number(at, 0, 365, &change->day);
    }
    change->time = 2 * HOUR;
    return ok && (!skip(at, '/') || read_clock(at, &change->time));
}

/* Reads a POSIX TZ string such as "CET-1CEST,M3.5.0,M10.5.0/3". Its offsets count westwards. */
static bool read_rule(const char *at, Tzif *tzif)
{
    Rule *rule = &tzif->rule;
    Duration west = 0;
    if (!skip(&at, '\n'))
        return false;
    if (*at != '\n' && !(skip_abbreviation(&at) && read_clock(&at, &west)))
        return false;
    tzif->has_rule = skip_abbreviation(&at);
    if (!tzif->has_rule)
        return *at == '\n';

    rule->standard = -west;
    west -= HOUR;
    if (*at != ',' && !read_clock(&at, &west))
        return false;
    rule->summer = -west;
    return llabs(rule->standard) < DAY && llabs(rule->summer) < DAY &&
           read_change(&at, &rule->to_summer) && read_change(&at, &rule->to_standard) &&
           *at == '\n';
}

const Tzif *tzif_parse(Arena *arena, const char *bytes, size_t length)
{
    /* The data comes twice: with 32-bit times for old readers, then with 64-bit ones. */
    Counts counts = {0};
    const size_t old = read_header(bytes, length, 4, &counts);
    const size_t size = old ? read_header(bytes + old, length - old, 8, &counts) : 0;
    if (!size || counts.leaps)
        return NULL;
    Tzif *tzif = ARENA_NEW(arena, Tzif);
    const char *footer = arena_strndup(arena, bytes + old + size, length - old - size);
    return read_table(arena, bytes + old + HEADER_BYTES, &counts, tzif) && read_rule(footer, tzif)
               ? tzif
               : NULL;
}

static Timestamp wall_time_of(const YearlyChange *change, int year)
{
    const int month = change->kind == BY_WEEKDAY ? change->month : 1;
    const Timestamp first = timestamp_from_civil(&(CivilTime){year, month, 1});
    int days = change->day;
    if (change->kind == BY_WEEKDAY) {
        days = (change->day - timestamp_weekday(first) + 7) % 7 + 7 * (change->week - 1);
        days -= days >= timestamp_days_in_month(year, month) ? 7 : 0;
    } else if (change->kind == BY_DAY_IN_365_DAYS) {
        days -= days < 60 || timestamp_days_in_month(year, 2) == 28;
    }
    return first + days * DAY + change->time;
}

/* Shortens the span around `time` so that the clock change does not lie inside it. */
static void narrow(ZoneSpan *span, Timestamp time, Timestamp change, Duration offset)
{
    if (change > time) {
        span->end = MIN(span->end, change);
    } else if (change >= span->start) {
        span->start = change;
        span->offset = offset;
    }
}

ZoneSpan tzif_span(const Tzif *tzif, Timestamp time)
{
    size_t passed = 0;
    for (size_t high = tzif->count; passed < high;) {
        const size_t middle = passed + (high - passed) / 2;
        if (tzif->changes[middle] <= time)
            passed = middle + 1;
        else
            high = middle;
    }
    ZoneSpan span = {
        .start = passed ? tzif->changes[passed - 1] : TIMESTAMP_NONE,
        .end = passed < tzif->count ? tzif->changes[passed] : TIMESTAMP_NEVER,
        .offset = tzif->offsets[passed],
    };
    if (passed < tzif->count || !tzif->has_rule)
        return span;

    const Rule *rule = &tzif->rule;
    const int this_year = timestamp_to_civil(MIN(time, FARTHEST_SECOND * SECOND)).year;
    for (int year = this_year - 1; year <= this_year + 1; year++) {
        narrow(&span, time, wall_time_of(&rule->to_summer, year) - rule->standard, rule->summer);
        narrow(&span, time, wall_time_of(&rule->to_standard, year) - rule->summer, rule->standard);
    }
    return span;
}
