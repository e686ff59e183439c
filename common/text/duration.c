#include "common/text/duration.h"

#include "common/text/parse_loose.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const struct {
    Duration length;
    const char *names[6];
} units[] = {
    {WEEK, {"w", "week", "weeks"}},
    {DAY, {"d", "day", "days"}},
    {HOUR, {"h", "hr", "hrs", "hour", "hours"}},
    {MINUTE, {"m", "min", "mins", "minute", "minutes"}},
    {SECOND, {"s", "sec", "secs", "second", "seconds"}},
    {MILLISECOND, {"ms", "millisecond", "milliseconds"}},
};

static Duration unit_length(const char *name, size_t length)
{
    /* "1M" is a month in some tools and a minute in others. */
    if (length == 1 && *name == 'M')
        return 0;
    for (size_t i = 0; i < ARRAY_LEN(units); i++)
        for (const char *const *known = units[i].names; *known; known++)
            if (strlen(*known) == length && strncasecmp(*known, name, length) == 0)
                return units[i].length;
    return 0;
}

/* Reads one amount and its unit, and moves past them. */
static bool read_term(const char **at, bool first, double *microseconds)
{
    double amount = 0;
    if (!parse_loose_lone_amount(at, &amount))
        return false;

    const char *name = *at;
    size_t letters = 0;
    while (isalpha((unsigned char)name[letters]))
        letters++;
    const Duration unit = first && !*name ? SECOND : unit_length(name, letters);
    *microseconds = amount * (double)unit;
    *at = name + letters + strspn(name + letters, " ");
    return unit != 0;
}

bool duration_parse(const char *text, Duration *duration, Error *err)
{
    const char *start = text + strspn(text, " ");
    const char *at = start;
    double total = 0;
    do {
        double term = 0;
        if (!read_term(&at, at == start, &term)) {
            error_set(err, ERROR_USAGE, "\"%.80s\" is not a duration", text);
            return error_hint(err, "write it like 30s, 5m, 1h30m or 2d (units: ms, s, m, h, d, w)");
        }
        total += term;
    } while (*at);

    if (total > (double)DURATION_MAX) {
        error_set(err, ERROR_USAGE, "\"%.80s\" is too long a duration", text);
        return error_hint(err, "the limit is 100 years");
    }
    *duration = llround(total);
    return true;
}

static ShortText format_pair(Duration duration, Duration large, char large_name, Duration small,
                             char small_name)
{
    ShortText out;
    const int64_t rest = duration % large / small;
    if (rest)
        snprintf(out.text, sizeof out.text, "%" PRId64 "%c %" PRId64 "%c", duration / large,
                 large_name, rest, small_name);
    else
        snprintf(out.text, sizeof out.text, "%" PRId64 "%c", duration / large, large_name);
    return out;
}

ShortText duration_format(Duration duration)
{
    if (duration >= DAY)
        return format_pair(duration, DAY, 'd', HOUR, 'h');
    if (duration >= HOUR)
        return format_pair(duration, HOUR, 'h', MINUTE, 'm');
    if (duration >= MINUTE)
        return format_pair(duration, MINUTE, 'm', SECOND, 's');

    ShortText out;
    if (duration >= SECOND)
        snprintf(out.text, sizeof out.text, "%gs", floor(duration_seconds(duration) * 10) / 10);
    else
        snprintf(out.text, sizeof out.text, "%" PRId64 "ms", MAX(duration, 0) / MILLISECOND);
    return out;
}

double duration_seconds(Duration duration)
{
    return (double)duration / (double)SECOND;
}
