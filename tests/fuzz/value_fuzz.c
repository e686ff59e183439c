/* Durations, sizes, numbers and times. */
#include "common/text/parse_loose.h"
#include "common/text/value.h"
#include "tests/fuzz/fuzz.h"

#include <jansson.h>

static void check_time(const char *text)
{
    Error err;
    WrittenTime strict;
    WrittenTime loose;
    const bool is_strict = timestamp_parse_written(text, &strict, &err);
    if (!parse_loose_time(text, DATES_DAY_FIRST, true, &loose)) {
        REQUIRE(!is_strict);
        return;
    }
    const Timestamp time = timestamp_from_civil(&loose.civil);
    REQUIRE(!is_strict ||
            (time == timestamp_from_civil(&strict.civil) && loose.offset == strict.offset));
    Timestamp again = 0;
    REQUIRE(timestamp_parse(timestamp_format(time).text, &again, &err) && again == time);
}

static void check_number(const char *text, DecimalMark mark)
{
    Buf number = {0};
    if (parse_loose_number(text, mark, &number)) {
        json_error_t error;
        json_t *json = json_loads(number.data, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, &error);
        REQUIRE(json || json_error_code(&error) == json_error_numeric_overflow);
        int64_t whole = 0;
        REQUIRE(!parse_loose_whole(number.data, &whole) || (double)whole == json_real_value(json));
        json_decref(json);
    }
    buf_free(&number);
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    (void)length, (void)arena;
    Error err;
    max_align_t value;
    for (ValueKind kind = VALUE_BOOL; kind <= VALUE_TIME; kind++)
        value_parse(&(ValueType){kind}, text, &value, &err);
    Duration duration = 0;
    if (duration_parse(text, &duration, &err)) {
        Duration shown = 0;
        REQUIRE(duration >= 0 && duration <= DURATION_MAX);
        REQUIRE(duration_parse(duration_format(duration).text, &shown, &err) && shown <= duration);
    }
    check_time(text);
    check_number(text, DECIMAL_POINT);
    check_number(text, DECIMAL_COMMA);
}
