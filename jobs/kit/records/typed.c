/*
 * Reads values as numbers, booleans and times. "1,234" and "01/02/2026" each have two readings, and
 * unless an option chooses one, the file must. A value with only one reading, such as "2,5", is
 * evidence for its column. An ambiguous value is read by that evidence, for which the rest of the
 * window is searched once, or else by the evidence of the other columns. The choice is remembered,
 * so that a later value which contradicts it is an error and not a silent mix of both readings.
 */
#include "jobs/kit/records/reader.h"

#include "common/base/log.h"
#include "common/db/db.h"
#include "common/text/utf8.h"

#include <string.h>
#include <strings.h>

enum {
    LONGEST_VALUE = 2048,
    /* The answers to either ambiguity, as bits. */
    FIRST_ANSWER = DECIMAL_POINT,
    SECOND_ANSWER = DECIMAL_COMMA,
    BOTH_ANSWERS = FIRST_ANSWER | SECOND_ANSWER,
};
_Static_assert((int)DATES_DAY_FIRST == FIRST_ANSWER && (int)DATES_MONTH_FIRST == SECOND_ANSWER,
               "both ambiguities have the same answers");

typedef struct {
    char text[LONGEST_VALUE];
} Trimmed;

static const char *const fixes[AMBIGUITY_COUNT] = {
    "give --decimal point or --decimal comma",
    "give --date-order dmy or --date-order mdy",
};

/* Returns the length of the space or no-break space at `at`, or 0. */
static size_t space_length(const char *at)
{
    return *at == ' ' || (*at >= '\t' && *at <= '\r') ? 1
           : at[0] == '\xc2' && at[1] == '\xa0'       ? 2
                                                      : 0;
}

/* Returns the value without spaces around it. `room` is used only if a copy is needed. */
static const char *trim(const RecordValue *value, Trimmed *room)
{
    const char *at = value->text ? value->text : "";
    const char *end = at + value->length;
    while (space_length(at))
        at += space_length(at);
    while (end > at && (space_length(end - 1) == 1 || (end - at > 1 && space_length(end - 2) == 2)))
        end -= space_length(end - 1) == 1 ? 1 : 2;
    if (!*end || end - at >= LONGEST_VALUE)
        return at;
    *(char *)mempcpy(room->text, at, (size_t)(end - at)) = '\0';
    return room->text;
}

static bool means_null(const char *text)
{
    return !*text || strcasecmp(text, "null") == 0 || strcasecmp(text, "\\N") == 0;
}

static bool means_missing(const char *text)
{
    static const char *const words[] = {"n/a", "na", "#n/a", "none"};
    if (*text >= '0' && *text <= '9')
        return false;
    for (size_t i = 0; i < ARRAY_LEN(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return means_null(text);
}

bool records_is_missing(const Records *records, size_t column)
{
    Trimmed room;
    return means_missing(trim(records_value(records, column), &room));
}

static bool refuse(const Records *records, size_t column, const char *complaint, const char *fix,
                   Error *err)
{
    const RecordValue *value = records_value(records, column);
    if (records_is_missing(records, column)) {
        records_fail(records, column, err, "the value is missing");
        return error_hint(err, "fill it in, or remove the record");
    }
    const size_t shown = utf8_prefix(value->text, value->length, 80);
    records_fail(records, column, err, "\"%.*s%s\" %s", (int)shown, value->text,
                 shown < value->length ? "..." : "", complaint);
    return error_hint(err, "%s", fix);
}

/* Refuses a value that an option would settle, and names the option. */
static bool refuse_ambiguous(const Records *records, size_t column, const char *complaint,
                             Ambiguity ambiguity, Error *err)
{
    refuse(records, column, complaint, fixes[ambiguity], err);
    return record_reader_note_flag(records, err);
}

/* Returns the answers under which `text` can be read, or 0 if they make no difference. */
static int find_readings(Records *records, Ambiguity ambiguity, const char *text)
{
    if (ambiguity == AMBIGUITY_DATES)
        return parse_loose_date_orders(text);
    if (!strpbrk(text, ".,"))
        return 0;
    return (parse_loose_number(text, DECIMAL_POINT, &records->decimal) ? DECIMAL_POINT : 0) |
           (parse_loose_number(text, DECIMAL_COMMA, &records->decimal) ? DECIMAL_COMMA : 0);
}

static void look_ahead(Records *records, size_t column, Ambiguity ambiguity)
{
    Evidence *evidence = &records->states[column].evidence[ambiguity];
    Records *ahead = record_reader_look_ahead(records);
    Error ignored; /* it is reported when its turn comes */
    for (RecordStatus status = RECORD_BAD; status == RECORD_READ || status == RECORD_BAD;) {
        status = records_next(ahead, &ignored);
        const RecordValue *value = records_value(ahead, column);
        /* The end of the window may have cut the last record short. */
        const bool is_whole = ahead->input.at < ahead->input.end || records->input.ended;
        Trimmed room;
        if (status == RECORD_READ && value->kind == RECORD_TEXT && is_whole) {
            const int readings = find_readings(ahead, ambiguity, trim(value, &room));
            evidence->shown |= readings == BOTH_ANSWERS ? 0 : readings;
        }
    }
    evidence->looked_ahead = true;
    records_close(ahead);
}

/* Returns the answer that the file gives: `usual` if it gives none, and 0 if it gives both. */
static int infer(Records *records, size_t column, Ambiguity ambiguity, int usual)
{
    Evidence *evidence = &records->states[column].evidence[ambiguity];
    if (!evidence->looked_ahead)
        look_ahead(records, column, ambiguity);
    int shown = evidence->shown ? evidence->shown : evidence->assumed;
    if (!shown)
        for (size_t i = 0; i < records->column_count; i++)
            shown |= records->states[i].evidence[ambiguity].shown;
    return shown == BOTH_ANSWERS ? 0 : shown ? shown : usual;
}

/* Returns the answer to read `text` with, or 0 after an error. */
static int settle(Records *records, size_t column, Ambiguity ambiguity, const char *text, int usual,
                  Error *err)
{
    Evidence *evidence = &records->states[column].evidence[ambiguity];
    const int readings = find_readings(records, ambiguity, text);
    if (!readings)
        return FIRST_ANSWER;
    if (readings == BOTH_ANSWERS) {
        const int answer = infer(records, column, ambiguity, usual);
        evidence->assumed = answer ? answer : evidence->assumed;
        return answer
                   ? answer
                   : refuse_ambiguous(records, column, "can be read in two ways", ambiguity, err);
    }
    if (evidence->assumed && evidence->assumed != readings)
        return refuse_ambiguous(records, column, "is written another way than the values above it",
                                ambiguity, err);
    evidence->shown |= readings;
    return readings;
}

static const char *read_number(Records *records, size_t column, bool is_whole, Error *err)
{
    const RecordValue *value = records_value(records, column);
    Trimmed room;
    const char *text = trim(value, &room);
    int mark = value->kind == RECORD_NUMBER ? DECIMAL_POINT : (int)records->options.decimal;
    /*
     * 1.500 means what it means to a program, except in the files of a decimal-comma locale, or
     * where there should be no fraction.
     */
    const bool has_point = !is_whole && records->layout.delimiter != ';' && strchr(text, '.');
    if (!mark && !(mark = settle(records, column, AMBIGUITY_DECIMAL, text,
                                 has_point ? DECIMAL_POINT : 0, err)))
        return NULL;
    if (parse_loose_number(text, (DecimalMark)mark, &records->decimal))
        return records->decimal.data;
    refuse(records, column, "is not a number",
           records->options.decimal == DECIMAL_COMMA ? "write it like -1234,5, without a unit"
                                                     : "write it like -1234.5, without a unit",
           err);
    return NULL;
}

const char *records_decimal(Records *records, size_t column, Error *err)
{
    return read_number(records, column, false, err);
}

bool records_check_digits(const Records *records, size_t column, Error *err)
{
    const RecordValue *value = records_value(records, column);
    if (value->kind != RECORD_TEXT)
        return true;
    const size_t before = strspn(value->text, " -0123456789.,");
    const bool has_power = before && text_starts_with(value->text + before, "E+");
    const long power = has_power ? strtol(value->text + before + 2, NULL, 10) : 0;
    return power < 11 || (long)before - 2 >= power ||
           refuse(records, column, "has lost digits in a spreadsheet",
                  "format the column as text, and save it again", err);
}

bool records_integer(Records *records, size_t column, int64_t *value, Error *err)
{
    const RecordValue *written = records_value(records, column);
    if (written->text && text_parse_integer(written->text, value))
        return true;
    const char *number = read_number(records, column, true, err);
    if (!number)
        return false;
    if (!parse_loose_whole(number, value))
        return refuse(records, column, "is not a whole number that fits 64 bits",
                      "write it like 1234", err);
    return records_check_digits(records, column, err);
}

bool records_bool(Records *records, size_t column, bool *value, Error *err)
{
    Trimmed room;
    return parse_loose_bool(trim(records_value(records, column), &room), value) ||
           refuse(records, column, "is not a boolean", "write true or false", err);
}

static bool refuse_time(const Records *records, size_t column, const char *text, Error *err)
{
    WrittenTime written;
    if (!records->options.date_order && (parse_loose_time(text, DATES_DAY_FIRST, true, &written) ||
                                         parse_loose_time(text, DATES_MONTH_FIRST, true, &written)))
        return refuse_ambiguous(records, column, "does not show which part is the year",
                                AMBIGUITY_DATES, err);
    if (strspn(text, "0123456789") == 5 && !text[strspn(text, "0123456789.,")])
        return refuse(records, column, "looks like a spreadsheet's number for a date",
                      "format the column as a date, and save it again", err);
    return refuse(records, column, "is not a time",
                  "write it like 2026-03-09 or 2026-03-09T04:00:00Z, with a zone as an offset",
                  err);
}

bool records_written_time(Records *records, size_t column, WrittenTime *value, Error *err)
{
    Trimmed room;
    const char *text = trim(records_value(records, column), &room);
    if (strnlen(text, 5) == 5 && text[4] == '-' && timestamp_parse_written(text, value, err))
        return true;
    const DateOrder given = records->options.date_order;
    const int order = given ? (int)given : settle(records, column, AMBIGUITY_DATES, text, 0, err);
    return order && (parse_loose_time(text, (DateOrder)order, given != DATES_DETECT, value) ||
                     refuse_time(records, column, text, err));
}

bool records_time(Records *records, size_t column, Timestamp *value, Error *err)
{
    WrittenTime written;
    if (!records_written_time(records, column, &written, err))
        return false;
    *value = timestamp_from_civil(&written.civil) - written.offset;
    return true;
}

/* A word may be a slip, or a failed formula, rather than a way to leave the cell empty. */
static void warn_of_missing(Records *records, size_t column, const char *text)
{
    /* A nested reader lasts for one record, so its parent remembers. */
    ColumnState *state = records->parent ? &records->parent->states[records->parent_column]
                                         : &records->states[column];
    if (state->warned || means_null(text))
        return;
    state->warned = true;
    Error note;
    records_fail(records, column, &note, "\"%s\" is read as NULL, here and below", text);
    log_warn("%s", note.message);
}

static bool is_infinite(const char *text)
{
    return strcasecmp(text + (*text == '-'), "infinity") == 0;
}

static const char *integer_sql(Records *records, size_t column, Error *err)
{
    const RecordValue *value = records_value(records, column);
    int64_t number = 0;
    if (strspn(value->text, "0123456789") == value->length && value->length < 19)
        return value->text;
    if (!records_integer(records, column, &number, err))
        return NULL;
    records->converted = db_format_int(number);
    return records->converted.text;
}

static const char *time_sql(Records *records, size_t column, RecordType type, Error *err)
{
    WrittenTime written;
    if (!records_written_time(records, column, &written, err))
        return NULL;
    const Timestamp time = timestamp_from_civil(&written.civil);
    /* PostgreSQL would drop the offset, or the time of day, without a word. */
    if (type != RECORD_AS_INSTANT && (written.offset || (type == RECORD_AS_DATE && time % DAY))) {
        refuse(records, column,
               type == RECORD_AS_DATE ? "says more than a date can hold"
                                      : "says more than a timestamp without time zone can hold",
               "leave that out, or change the type to timestamptz", err);
        return NULL;
    }
    records->converted = timestamp_format(time - written.offset);
    return records->converted.text;
}

bool records_sql(Records *records, size_t column, RecordType type, const char **text, Error *err)
{
    *text = records_text(records, column);
    if (!*text || type == RECORD_AS_TEXT)
        return true;
    Trimmed room;
    const char *trimmed = trim(records_value(records, column), &room);
    if (means_missing(trimmed)) {
        warn_of_missing(records, column, trimmed);
        *text = NULL;
        return true;
    }

    bool truth = false;
    if (type == RECORD_AS_INTEGER)
        *text = integer_sql(records, column, err);
    else if (type == RECORD_AS_BOOL)
        *text = records_bool(records, column, &truth, err) ? DB_BOOL(truth) : NULL;
    else if (type == RECORD_AS_OTHER || is_infinite(trimmed))
        return true;
    else if (type != RECORD_AS_DECIMAL)
        *text = time_sql(records, column, type, err);
    else if (strcasecmp(trimmed, "nan") != 0)
        *text = records_decimal(records, column, err);
    return *text != NULL;
}
