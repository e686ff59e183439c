/*
 * Parses numbers, booleans and times as people and spreadsheets write them, such as "1.234,5" or "9
 * March 2026". value.h uses it for flags and settings, and the jobs for data files. The caller must
 * trim the text. The strict parsers are in text.h and timestamp.h.
 */
#pragma once

#include "common/text/timestamp.h"

typedef enum {
    DECIMAL_DETECT,
    DECIMAL_POINT,
    DECIMAL_COMMA,
} DecimalMark;

typedef enum {
    DATES_DETECT,
    DATES_DAY_FIRST,
    DATES_MONTH_FIRST,
} DateOrder;

/*
 * If `text` is a number with the decimal mark `mark`, replaces `out` with it in JSON's form. Groups
 * of thousands must be complete, so most numbers parse with only one of the marks.
 */
bool parse_loose_number(const char *text, DecimalMark mark, Buf *out);

/* Converts a number in JSON's form. Returns false unless it is whole and fits. */
bool parse_loose_whole(const char *number, int64_t *value);

bool parse_loose_bool(const char *text, bool *value);

/*
 * Reads a date, with or without a time, or Unix time in seconds or milliseconds. `order` settles
 * dates such as 01/02/2026. A year of two digits is read, as 1969 to 2068, only if `short_years`.
 */
bool parse_loose_time(const char *text, DateOrder order, bool short_years, WrittenTime *written);

/*
 * Returns the DateOrders that `text` allows, as bits. It returns 0 if `text` is not a time, or if
 * the order makes no difference.
 */
int parse_loose_date_orders(const char *text);

/*
 * These parse a lone value, such as a flag's, which has no column of others to show its format.
 * They accept any spelling that has only one meaning. The exception is a number like 1.234, which
 * parse_loose_lone_number() reads as a program would.
 */
bool parse_loose_lone_integer(const char *text, int64_t *value);
bool parse_loose_lone_number(const char *text, double *value);
bool parse_loose_lone_time(const char *text, WrittenTime *written, Error *err); /* ERROR_USAGE */

/* Reads an unsigned lone number that stands before a unit, and moves past it and any spaces. */
bool parse_loose_lone_amount(const char **at, double *value);
