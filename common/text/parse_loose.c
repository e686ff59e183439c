#include "common/text/parse_loose.h"

#include <ctype.h>
#include <limits.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"
#define NO_BREAK_SPACE "\xc2\xa0"
#define NARROW_SPACE "\xe2\x80\xaf"
#define MINUS_SIGN "\xe2\x88\x92"
#define APOSTROPHE "\xe2\x80\x99"

static bool skip(const char **at, const char *text)
{
    const size_t length = strlen(text);
    const bool found = (**at | 0x20) == (*text | 0x20) && strncasecmp(*at, text, length) == 0;
    *at += found ? length : 0;
    return found;
}

static bool skip_space(const char **at)
{
    return skip(at, " ") || skip(at, NO_BREAK_SPACE) || skip(at, NARROW_SPACE);
}

static size_t copy_digits(const char **at, Buf *out)
{
    const size_t count = strspn(*at, DIGITS);
    buf_add_bytes(out, *at, count);
    *at += count;
    return count;
}

/* Groups have one separator throughout, and three digits, or in India two before the last. */
static bool copy_groups(const char **at, DecimalMark mark, size_t leading, Buf *out)
{
    const char *first = *at;
    if (!skip(at, mark == DECIMAL_COMMA ? "." : ",") && !skip_space(at) && !skip(at, "'") &&
        !skip(at, APOSTROPHE))
        return true;
    const size_t separator = (size_t)(*at - first);
    const size_t size = copy_digits(at, out);
    size_t last = size;
    while (last == size && strncmp(*at, first, separator) == 0) {
        *at += separator;
        last = copy_digits(at, out);
    }
    return leading && leading <= size && last == 3 && (size == 3 || (size == 2 && *first == ','));
}

bool parse_loose_number(const char *text, DecimalMark mark, Buf *out)
{
    const char *at = text;
    const bool in_brackets = skip(&at, "(");
    const bool has_minus = in_brackets || skip(&at, "-") || skip(&at, MINUS_SIGN);
    const bool has_sign = has_minus || skip(&at, "+");
    const bool minus_follows = !has_sign && text_ends_with(at, "-");
    buf_clear(out);
    buf_add(out, has_minus || minus_follows ? "-" : "");

    const bool starts_with_zero = *at == '0';
    while (at[0] == '0' && isdigit((unsigned char)at[1]))
        at++;
    const size_t whole = copy_digits(&at, out);
    if (!copy_groups(&at, mark, starts_with_zero ? 0 : whole, out))
        return false;
    size_t fraction = 0;
    if (skip(&at, mark == DECIMAL_COMMA ? "," : ".") && isdigit((unsigned char)*at)) {
        buf_add(out, whole ? "." : "0.");
        fraction = copy_digits(&at, out);
    }
    if (!whole && !fraction)
        return false;
    if (skip(&at, "e")) {
        buf_add(out, *at == '-' ? "e-" : "e");
        at += *at == '-' || *at == '+';
        if (!copy_digits(&at, out))
            return false;
    }
    return text_equal(at, in_brackets ? ")" : minus_follows ? "-" : "");
}

bool parse_loose_whole(const char *number, int64_t *value)
{
    const bool negative = skip(&number, "-");
    const char *end = number + strcspn(number, "eE");
    const long exponent = *end ? strtol(end + 1, NULL, 10) : 0;
    const long limit = LONG_MAX / 2;
    /* Count the digits that stand before the point once the exponent has moved it. */
    long places = (long)strspn(number, DIGITS) + MAX(MIN(exponent, limit), -limit);
    int64_t total = 0; /* kept negative, so that INT64_MIN fits */
    for (const char *at = number; at < end || (places > 0 && total); places--) {
        at += at < end && *at == '.';
        const int digit = at < end ? *at++ - '0' : 0;
        if (places <= 0 ? digit != 0
                        : __builtin_mul_overflow(total, 10, &total) ||
                              __builtin_sub_overflow(total, digit, &total))
            return false;
    }
    return !__builtin_mul_overflow(total, negative ? 1 : -1, value);
}

bool parse_loose_bool(const char *text, bool *value)
{
    /* Spreadsheets save booleans in their user's language. */
    static const char *const pairs[] = {"wahr", "falsch", "vrai", "faux",   "verdadero",  "falso",
                                        "vero", "falso",  "waar", "onwaar", "verdadeiro", "falso",
                                        "ja",   "nein",   "oui",  "non",    "1.0",        "0.0"};
    if (text_parse_bool(text, value))
        return true;
    for (size_t i = 0; i < ARRAY_LEN(pairs); i++) {
        if (strcasecmp(text, pairs[i]) == 0) {
            *value = i % 2 == 0;
            return true;
        }
    }
    return false;
}

/* Returns the number of digits read. */
static int read_number(const char **at, int most, int *value)
{
    int count = 0;
    for (*value = 0; count < most && isdigit((unsigned char)**at); count++)
        *value = *value * 10 + (*(*at)++ - '0');
    return count;
}

/* Reads one of `names`, or its first three letters or more. Returns its position from 1, or 0. */
static int read_name(const char **at, const char *const *names)
{
    size_t length = 0;
    while (isalpha((unsigned char)(*at)[length]))
        length++;
    for (int i = 0; length >= 3 && names[i]; i++) {
        if (strncasecmp(*at, names[i], length) == 0) {
            *at += length;
            return i + 1;
        }
    }
    return 0;
}

typedef struct {
    int value;
    int digits; /* 0 for a month's name */
} DatePart;

static bool read_part(const char **at, DatePart *part)
{
    static const char *const months[] = {"january",  "february", "march",  "april",     "may",
                                         "june",     "july",     "august", "september", "october",
                                         "november", "december", NULL};
    part->digits = read_number(at, 4, &part->value);
    if (!part->digits)
        part->value = read_name(at, months);
    else if (part->digits <= 2)
        (void)(skip(at, "st") || skip(at, "nd") || skip(at, "rd") || skip(at, "th"));
    return part->digits || part->value;
}

static bool read_parts(const char **at, DatePart *parts)
{
    if (strspn(*at, DIGITS) >= 8) {
        for (int i = 0; i < 3; i++)
            parts[i].digits = read_number(at, i ? 2 : 4, &parts[i].value);
        return true;
    }
    for (int i = 0; i < 3; i++) {
        const size_t gap = i ? strspn(*at, "-/., ") : 0;
        *at += gap;
        if (gap > 3 || (i && !gap && parts[i - 1].digits && isdigit((unsigned char)**at)) ||
            !read_part(at, &parts[i]))
            return false;
    }
    return true;
}

static bool read_date(const char **at, DateOrder order, bool short_years, CivilTime *civil)
{
    static const char *const weekdays[] = {"monday", "tuesday",  "wednesday", "thursday",
                                           "friday", "saturday", "sunday",    NULL};
    if (read_name(at, weekdays))
        *at += strspn(*at, "., ");
    DatePart parts[3];
    if (!read_parts(at, parts))
        return false;

    const bool year_first = parts[0].digits == 4;
    const bool month_first = !parts[0].digits || (parts[1].digits && order == DATES_MONTH_FIRST);
    const DatePart year = parts[year_first ? 0 : 2];
    const DatePart month = parts[year_first || !month_first ? 1 : 0];
    const DatePart day = parts[year_first ? 2 : month_first ? 1 : 0];
    civil->year = year.value + (year.digits == 4 ? 0 : year.value < 69 ? 2000 : 1900);
    civil->month = month.value;
    civil->day = day.value;
    return (year.digits == 4 || (year.digits == 2 && short_years)) && month.digits <= 2 &&
           day.digits && day.digits <= 2 && civil->year >= 1 && month.value >= 1 &&
           month.value <= 12 && day.value >= 1 &&
           day.value <= timestamp_days_in_month(civil->year, civil->month);
}

static int read_microseconds(const char **at)
{
    int microseconds = 0;
    if ((**at != '.' && **at != ',') || !isdigit((unsigned char)(*at)[1]))
        return 0;
    (*at)++;
    for (int worth = 100000; isdigit((unsigned char)**at); worth /= 10)
        microseconds += worth * (*(*at)++ - '0');
    return microseconds;
}

static bool read_clock(const char **at, CivilTime *civil)
{
    const bool compact = strspn(*at, DIGITS) == 6;
    if (!read_number(at, 2, &civil->hour))
        return false;
    const bool has_minutes = compact || skip(at, ":");
    if (has_minutes && read_number(at, 2, &civil->minute) != 2)
        return false;
    if (compact || (has_minutes && skip(at, ":"))) {
        if (read_number(at, 2, &civil->second) != 2)
            return false;
        civil->microsecond = read_microseconds(at);
    }
    skip_space(at);
    const bool morning = skip(at, "am") || skip(at, "a.m.");
    if (morning || skip(at, "pm") || skip(at, "p.m.")) {
        if (civil->hour < 1 || civil->hour > 12)
            return false;
        civil->hour = civil->hour % 12 + (morning ? 0 : 12);
    } else if (!has_minutes) {
        return false;
    }
    return civil->hour < 24 && civil->minute < 60 && civil->second < 60;
}

static bool read_zone(const char *at, WrittenTime *written)
{
    skip_space(&at);
    written->has_offset = *at;
    const bool is_utc = skip(&at, "Z") || skip(&at, "UTC") || skip(&at, "GMT");
    if (!*at)
        return true;
    const bool west = skip(&at, "-") || skip(&at, MINUS_SIGN);
    int hours = 0;
    int minutes = 0;
    if (!(west || skip(&at, "+")) || read_number(&at, 2, &hours) < (is_utc ? 1 : 2))
        return false;
    if ((skip(&at, ":") || isdigit((unsigned char)*at)) && read_number(&at, 2, &minutes) != 2)
        return false;
    written->offset = (hours * HOUR + minutes * MINUTE) * (west ? -1 : 1);
    return (!*at || text_equal(at, " UTC")) && hours < 24 && minutes < 60;
}

/*
 * Accepts only numbers of digits that no other spelling of a time has. That covers 1973 to 2286 in
 * seconds, and from 2001 on in milliseconds.
 */
static bool read_unix_time(const char *at, WrittenTime *written)
{
    const size_t digits = strspn(at, DIGITS);
    if (digits != 9 && digits != 10 && digits != 13)
        return false;
    const Duration unit = digits == 13 ? MILLISECOND : SECOND;
    Timestamp time = strtoll(at, NULL, 10) * unit;
    at += digits;
    time += read_microseconds(&at) * unit / SECOND;
    *written = (WrittenTime){timestamp_to_civil(time), .has_time = true, .has_offset = true};
    return !*at;
}

bool parse_loose_time(const char *text, DateOrder order, bool short_years, WrittenTime *written)
{
    if (read_unix_time(text, written))
        return true;
    *written = (WrittenTime){0};
    const char *at = text;
    if (!read_date(&at, order, short_years, &written->civil))
        return false;
    written->has_time = *at;
    if (!*at)
        return true;
    if (!skip(&at, "T") && !skip(&at, " at "))
        at += strspn(at, ", ");
    return read_clock(&at, &written->civil) && read_zone(at, written);
}

int parse_loose_date_orders(const char *text)
{
    WrittenTime day_first;
    WrittenTime month_first;
    const bool by_day = parse_loose_time(text, DATES_DAY_FIRST, false, &day_first);
    const bool by_month = parse_loose_time(text, DATES_MONTH_FIRST, false, &month_first);
    if (by_day && by_month && day_first.civil.month == month_first.civil.month)
        return 0;
    /* Where dates are written with dots, the day comes first. */
    if (by_day && text[strspn(text, DIGITS)] == '.')
        return DATES_DAY_FIRST;
    return (by_day ? DATES_DAY_FIRST : 0) | (by_month ? DATES_MONTH_FIRST : 0);
}

static bool read_lone_number(const char *text, Buf *out)
{
    const bool by_point = parse_loose_number(text, DECIMAL_POINT, out);
    if (by_point && strpbrk(text, ".,") && parse_loose_number(text, DECIMAL_COMMA, out))
        return false;
    return parse_loose_number(text, by_point ? DECIMAL_POINT : DECIMAL_COMMA, out);
}

bool parse_loose_lone_integer(const char *text, int64_t *value)
{
    Buf number = {0};
    const bool ok = read_lone_number(text, &number) && parse_loose_whole(number.data, value);
    buf_free(&number);
    return ok;
}

bool parse_loose_lone_number(const char *text, double *value)
{
    Buf number = {0};
    const bool ok = text_parse_number(text, value) ||
                    (read_lone_number(text, &number) && text_parse_number(number.data, value));
    buf_free(&number);
    return ok;
}

bool parse_loose_lone_amount(const char **at, double *value)
{
    char digits[32];
    const size_t length = strspn(*at, DIGITS ".,");
    text_copy(digits, MIN(length + 1, sizeof digits), *at);
    *at += length + strspn(*at + length, " ");
    return length < sizeof digits && parse_loose_lone_number(digits, value);
}

bool parse_loose_lone_time(const char *text, WrittenTime *written, Error *err)
{
    if (timestamp_parse_written(text, written, err))
        return true;
    const int orders = parse_loose_date_orders(text);
    if (orders != (DATES_DAY_FIRST | DATES_MONTH_FIRST))
        return parse_loose_time(text, (DateOrder)orders, false, written);
    error_set(err, ERROR_USAGE, "\"%.80s\" could have the day or the month first", text);
    return error_hint(err, "write it like 2026-03-09, or with the month's name");
}
