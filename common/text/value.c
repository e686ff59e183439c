#include "common/text/value.h"

#include "common/text/parse_loose.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static bool refuse(const char *text, const char *expected, const char *example, Error *err)
{
    error_set(err, ERROR_USAGE, "\"%.80s\" is not %s", text, expected);
    return error_hint(err, "write it like %s", example);
}

static bool parse_size(const char *text, int64_t *bytes)
{
    static const char prefixes[] = "kmgt";
    const char *unit = text;
    double amount = 0;
    if (!parse_loose_lone_amount(&unit, &amount))
        return false;

    const char *prefix = *unit ? strchr(prefixes, *unit | 0x20) : NULL;
    if (prefix) {
        amount *= pow(1024, (double)(prefix - prefixes + 1));
        unit += 1 + ((unit[1] | 0x20) == 'i');
    }
    if ((*unit && strcasecmp(unit, "b") != 0) || amount >= 0x1p62)
        return false;
    *bytes = llround(amount);
    return true;
}

static bool parse_choice(const char *const *choices, const char *text, int *choice, Error *err)
{
    const int found = text_find(choices, text);
    if (found >= 0) {
        *choice = found;
        return true;
    }
    Buf all = {0};
    Suggestion suggestion = {.word = text};
    for (const char *const *name = choices; *name; name++) {
        buf_separate(&all, name[1] ? ", " : " or ");
        buf_add(&all, *name);
        text_suggest(&suggestion, *name);
    }
    error_set(err, ERROR_USAGE, "\"%.80s\" is not a known value", text);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    else
        error_hint(err, "use %s", buf_text(&all));
    buf_free(&all);
    return false;
}

static bool parse_time(const char *text, Timestamp *time, Error *err)
{
    WrittenTime written;
    if (!parse_loose_lone_time(text, &written, err))
        return false;
    *time = timestamp_from_civil(&written.civil) - written.offset;
    return true;
}

static ShortText format_bound(ValueKind kind, double bound)
{
    if (kind == VALUE_DURATION)
        return duration_format((Duration)bound);
    if (kind == VALUE_SIZE)
        return text_size((int64_t)bound);
    /* Write plain digits, as a user would type them: not 1e+15 or 1e-06. */
    ShortText out;
    for (int places = 0; places <= DBL_DECIMAL_DIG; places++) {
        snprintf(out.text, sizeof out.text, "%.*f", places, bound);
        if (strtod(out.text, NULL) == bound)
            return out;
    }
    return text_number(bound);
}

static bool check_range(const ValueType *type, const char *text, double value, Error *err)
{
    if ((type->min == 0 && type->max == 0) || (value >= type->min && value <= type->max))
        return true;
    error_set(err, ERROR_USAGE, "%.80s is out of range", text);
    return error_hint(err, "use a value from %s to %s", format_bound(type->kind, type->min).text,
                      format_bound(type->kind, type->max).text);
}

bool value_parse(const ValueType *type, const char *text, void *out, Error *err)
{
    int64_t *whole = out;
    switch (type->kind) {
    case VALUE_TEXT:
        *(const char **)out = text;
        return true;
    case VALUE_BOOL:
        return parse_loose_bool(text, out) || refuse(text, "a boolean", "true or false", err);
    case VALUE_INTEGER:
        return parse_loose_lone_integer(text, whole) ? check_range(type, text, (double)*whole, err)
                                                     : refuse(text, "a whole number", "10", err);
    case VALUE_NUMBER:
        return parse_loose_lone_number(text, out) ? check_range(type, text, *(double *)out, err)
                                                  : refuse(text, "a number", "0.85", err);
    case VALUE_DURATION:
        return duration_parse(text, whole, err) && check_range(type, text, (double)*whole, err);
    case VALUE_SIZE:
        return parse_size(text, whole) ? check_range(type, text, (double)*whole, err)
                                       : refuse(text, "a size", "512KiB, 64MiB or 2GiB", err);
    case VALUE_TIME:
        return parse_time(text, whole, err);
    case VALUE_CHOICE:
        return parse_choice(type->choices, text, out, err);
    }
    abort();
}
