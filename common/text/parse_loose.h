/* Numbers, booleans and times as people and spreadsheets write them. The text comes trimmed. */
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
 * Replaces `out` with the number in JSON's form, if `text` is one when written with `mark`. Groups
 * of thousands must be whole, so most numbers read with one mark only.
 */
bool parse_loose_number(const char *text, DecimalMark mark, Buf *out);

/* The value of a number in JSON's form, if it is whole and fits. */
bool parse_loose_whole(const char *number, int64_t *value);

bool parse_loose_bool(const char *text, bool *value);

/*
 * Reads a date, with or without a time, or Unix time in seconds or milliseconds. `order` settles
 * dates such as 01/02/2026. A year of two digits is read, as 1969 to 2068, only if `short_years`.
 */
bool parse_loose_time(const char *text, DateOrder order, bool short_years, WrittenTime *written);

/* The orders, as bits, that `text` allows; 0 if it is no time or the order makes no difference. */
int parse_loose_date_orders(const char *text);

/*
 * For a lone value in a setting or a flag: these read any spelling that has only one meaning. As a
 * number that need not be whole, 1.234 has the meaning that it has to a program.
 */
bool parse_loose_lone_integer(const char *text, int64_t *value);
bool parse_loose_lone_number(const char *text, double *value);
bool parse_loose_lone_time(const char *text, WrittenTime *written, Error *err); /* ERROR_USAGE */

/* Reads such a number, without a sign, before a unit, and moves past it and any spaces. */
bool parse_loose_lone_amount(const char **at, double *value);
