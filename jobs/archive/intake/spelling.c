#include "jobs/archive/intake/spelling.h"

#include <jansson.h>
#include <strings.h>

bool spelling_is_null(const Records *records, size_t column, const FieldType *type)
{
    if (type->spelling == SPELLING_TEXT || type->spelling == SPELLING_JSON)
        return !records_text(records, column);
    return records_is_missing(records, column);
}

static bool is_special(const char *text)
{
    return strcasecmp(text, "nan") == 0 || strcasecmp(text + (*text == '-'), "infinity") == 0;
}

static bool copy_civil_time(CopyIn *to, Records *records, size_t column, const FieldType *type,
                            Error *err)
{
    WrittenTime written;
    if (!records_written_time(records, column, &written, err))
        return false;
    const Timestamp time = timestamp_from_civil(&written.civil);
    /* PostgreSQL would drop the offset, or the time of day, without a word. */
    if (written.offset || (type->spelling == SPELLING_DATE && time % DAY)) {
        records_fail(records, column, err, "\"%s\" says more than a %s can hold",
                     records_text(records, column), type->name);
        return error_hint(err, "declare the field as timestamptz");
    }
    copy_add_time(to, time);
    return true;
}

/* In CSV a cell holds JSON's text; in JSON, a string is itself the value. */
static void copy_json(CopyIn *to, const Records *records, const RecordValue *value)
{
    const RecordFormat format = records_format(records);
    if (value->kind != RECORD_TEXT || (format != RECORDS_JSON && format != RECORDS_JSONL)) {
        copy_add_text_bytes(to, value->text, value->length);
        return;
    }
    json_t *string = json_stringn(value->text, value->length);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    copy_add_text(to, quoted);
    free(quoted);
    json_decref(string);
}

static bool copy_scalar(CopyIn *to, Records *records, size_t column, const FieldType *type,
                        Error *err)
{
    const char *text = records_text(records, column);
    int64_t number = 0;
    bool truth = false;
    switch (type->spelling) {
    case SPELLING_INTEGER:
        if (!records_integer(records, column, &number, err))
            return false;
        copy_add_int64(to, number);
        return true;
    case SPELLING_BOOL:
        if (!records_bool(records, column, &truth, err))
            return false;
        copy_add_bool(to, truth);
        return true;
    case SPELLING_INSTANT:
        if (is_special(text))
            break;
        if (!records_time(records, column, &number, err))
            return false;
        copy_add_time(to, number);
        return true;
    case SPELLING_DATE:
    case SPELLING_LOCAL_TIME:
        if (is_special(text))
            break;
        return copy_civil_time(to, records, column, type, err);
    case SPELLING_DECIMAL:
        text = is_special(text) ? text : records_decimal(records, column, err);
        break;
    default:
        break;
    }
    copy_add_text(to, text);
    return text != NULL;
}

bool spelling_copy(CopyIn *to, Records *records, size_t column, const FieldType *type, Error *err)
{
    const RecordValue *value = records_value(records, column);
    if (spelling_is_null(records, column, type)) {
        copy_add_null(to);
    } else if (type->spelling == SPELLING_JSON) {
        copy_json(to, records, value);
    } else if (value->kind == RECORD_ARRAY || value->kind == RECORD_OBJECT) {
        records_fail(records, column, err, "expected one %s, not an array or an object",
                     type->name);
        return error_hint(err, "declare the field as jsonb, or reach into it with \"paths\"");
    } else {
        return copy_scalar(to, records, column, type, err);
    }
    return true;
}
