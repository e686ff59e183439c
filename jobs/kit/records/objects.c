/* Records from JSON objects: a line each, or in a document of any size. */
#include "jobs/kit/records/reader.h"

#include "common/text/utf8.h"
#include "jobs/kit/records/scan.h"

#include <string.h>

/* One go at the text in the window. Nothing of it counts until it has succeeded. */
typedef struct {
    Records *records;
    Scanner scanner;
    JsonCursor cursor;
    char *to;
    const char *record; /* where the record starts, if there was one */
    int64_t record_line;
    const char *flaw; /* why it is bad, though it is valid JSON */
    size_t flawed_column;
    bool path_is_missing;
} Attempt;

static bool read_members(Attempt *attempt, NamePrefix prefix, int depth);

static void note_flaw(Attempt *attempt, size_t column, const char *flaw)
{
    if (flaw && !attempt->flaw) {
        attempt->flaw = flaw;
        attempt->flawed_column = column;
    }
}

static RecordKind kind_of(char first)
{
    switch (first) {
    case '"':
        return RECORD_TEXT;
    case '[':
        return RECORD_ARRAY;
    case '{':
        return RECORD_OBJECT;
    case 'n':
        return RECORD_NULL;
    case 't':
    case 'f':
        return RECORD_BOOL;
    default:
        return RECORD_NUMBER;
    }
}

static bool read_value(Attempt *attempt, size_t column, int depth)
{
    Scanner *scanner = &attempt->scanner;
    Slot *slot = &attempt->records->slots[column];
    RecordValue value = {kind_of(scan_peek(scanner)), attempt->to, 0};
    const char *start = scanner->at;
    slot->line = scanner->line;
    scanner->flaw = NULL;
    if (value.kind == RECORD_TEXT) {
        if (!scan_string(scanner, attempt->to, &value.length))
            return false;
    } else {
        if (!scan_value(scanner, depth))
            return false;
        value.length = (size_t)(scanner->at - start);
        *(char *)mempcpy(attempt->to, start, value.length) = '\0';
    }
    attempt->to += value.length + 1;
    slot->value = value.kind == RECORD_NULL ? (RecordValue){RECORD_NULL, NULL, 0} : value;
    note_flaw(attempt, column, scanner->flaw);
    return true;
}

/* The longer prefix that the object under `key` accounts for, if any column lies inside it. */
static NamePrefix prefix_below(const Records *records, NamePrefix prefix, const char *key,
                               size_t length)
{
    for (size_t i = 0; i < records->column_count; i++) {
        const char *name = records->columns[i].name;
        if (strlen(name) > prefix.length + length && name[prefix.length + length] == '.' &&
            (!prefix.length || memcmp(name, prefix.text, prefix.length) == 0) &&
            memcmp(name + prefix.length, key, length) == 0)
            return (NamePrefix){name, prefix.length + length + 1};
    }
    return (NamePrefix){0};
}

/* The key is at `attempt->to`. `*column` is a guess, and is left at the guess for the next key. */
static bool read_member(Attempt *attempt, NamePrefix prefix, size_t length, size_t *column,
                        int depth)
{
    Records *records = attempt->records;
    Scanner *scanner = &attempt->scanner;
    Fit fit = names_find_key(records, prefix, attempt->to, length, column);
    const NamePrefix below = records->nesting && scan_peek(scanner) == '{'
                                 ? prefix_below(records, prefix, attempt->to, length)
                                 : (NamePrefix){0};
    if (below.length && depth < RECORDS_MAX_DEPTH) {
        const Scanner before = *scanner;
        if (!read_members(attempt, below, depth + 1))
            return false;
        *scanner = before;
    }
    if (!fit)
        return scan_value(scanner, depth);

    const size_t found = (*column)++;
    Slot *slot = &records->slots[found];
    if (slot->value.kind != RECORD_ABSENT && fit <= slot->fit) {
        note_flaw(attempt, found, fit == slot->fit ? "the object has this key twice" : NULL);
        return scan_value(scanner, depth);
    }
    slot->fit = fit;
    return read_value(attempt, found, depth);
}

static bool read_members(Attempt *attempt, NamePrefix prefix, int depth)
{
    size_t column = 0;
    size_t length = 0;
    attempt->scanner.at++;
    for (bool is_first = true; scan_key(&attempt->scanner, is_first, attempt->to, &length);
         is_first = false) {
        if (length == SIZE_MAX)
            return true;
        if (!read_member(attempt, prefix, length, &column, depth))
            break;
    }
    return false;
}

static bool read_record(Attempt *attempt)
{
    Scanner *scanner = &attempt->scanner;
    const bool is_object = scan_peek(scanner) == '{';
    attempt->record = scanner->at;
    attempt->record_line = scanner->line;
    attempt->cursor.items++;
    if (is_object)
        return read_members(attempt, (NamePrefix){0}, 1);
    note_flaw(attempt, RECORDS_NO_COLUMN, "the record is not a JSON object");
    return scan_value(scanner, 0);
}

static bool check_record(const Attempt *attempt, Error *err)
{
    const Records *records = attempt->records;
    if (attempt->flaw) {
        records_fail(records, attempt->flawed_column, err, "%s", attempt->flaw);
        return error_hint(err, "correct the record, or remove it");
    }
    bool holds_any = false;
    for (size_t i = 0; i < records->column_count; i++)
        holds_any = holds_any || records->slots[i].value.kind != RECORD_ABSENT;
    for (size_t i = 0; i < records->column_count; i++) {
        if (records->columns[i].required && records->slots[i].value.kind == RECORD_ABSENT) {
            records_fail(records, RECORDS_NO_COLUMN, err, "the object has no key \"%s\"",
                         records->columns[i].name);
            return error_hint(err, holds_any || records->parent
                                       ? "add it"
                                       : "if the records are an array inside this object, name it "
                                         "with --json-path");
        }
    }
    return true;
}

static void report_syntax(Records *records, const Scanner *scanner, const char *end, Error *err)
{
    records->line = scanner->line;
    if (scanner->too_deep) {
        records_fail(records, RECORDS_NO_COLUMN, err, "the JSON is nested more than %d levels deep",
                     RECORDS_MAX_DEPTH);
    } else if (scanner->at >= end) {
        records_fail(records, RECORDS_NO_COLUMN, err, "the JSON ends where %s should be",
                     scanner->expected);
        error_hint(err, "check that it was not cut off");
    } else {
        const size_t rest = (size_t)(input_line_end(&records->input, scanner->at) - scanner->at);
        records_fail(records, RECORDS_NO_COLUMN, err, "not valid JSON: expected %s at: %.*s",
                     scanner->expected, (int)utf8_prefix(scanner->at, rest, 30), scanner->at);
        error_hint(err, "correct it, or give --format if the file is not %s",
                   scanner->one_line ? "JSON Lines" : "JSON");
    }
}

RecordStatus objects_next_line(Records *records, Error *err)
{
    const RecordStatus status = reader_next_line(records, err);
    if (status != RECORD_READ)
        return status;
    const char *end = records->raw + records->raw_length;
    Attempt attempt = {
        .records = records,
        .scanner = {.at = records->raw, .line = records->line, .one_line = true},
        .to = reader_scratch(records),
    };
    Scanner *scanner = &attempt.scanner;
    if (read_record(&attempt)) {
        scan_peek(scanner);
        if (scanner->at == end)
            return check_record(&attempt, err) ? RECORD_READ : RECORD_BAD;
        scan_fail(scanner, "the end of the line");
    }
    report_syntax(records, scanner, end, err);
    return RECORD_BAD;
}

/* The key of json_path at `position`, which ends at a dot; NULL past the last. */
static const char *path_key(const char *path, size_t position)
{
    for (; path && position; position--) {
        path = strchr(path, '.');
        path = path ? path + 1 : NULL;
    }
    return path;
}

static void leave_value(JsonCursor *cursor)
{
    cursor->where = cursor->depth ? IN_OBJECT : AT_VALUE;
    cursor->is_first = false;
    cursor->found = cursor->found && cursor->depth;
}

static bool step_at_value(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    Scanner *scanner = &attempt->scanner;
    cursor->is_first = true;
    if (path_key(attempt->records->options.json_path, cursor->depth)) {
        cursor->depth++;
        cursor->where = IN_OBJECT;
        return scan_take(scanner, '{') || scan_fail(scanner, "an object, as the JSON path says,");
    }
    cursor->found = true;
    if (scan_take(scanner, '[')) {
        cursor->where = IN_ARRAY;
        return true;
    }
    leave_value(cursor);
    return scan_peek(scanner) == '{' ? read_record(attempt)
                                     : scan_fail(scanner, "an array or an object");
}

static bool step_in_object(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    size_t length = 0;
    if (!scan_key(&attempt->scanner, cursor->is_first, attempt->to, &length))
        return false;
    cursor->is_first = false;
    if (length == SIZE_MAX) {
        attempt->path_is_missing = !cursor->found;
        cursor->depth--;
        leave_value(cursor);
        return true;
    }
    const char *key = path_key(attempt->records->options.json_path, cursor->depth - 1);
    if (cursor->found || strcspn(key, ".") != length || memcmp(key, attempt->to, length) != 0)
        return scan_value(&attempt->scanner, 1);
    cursor->where = AT_VALUE;
    return true;
}

static bool step_in_array(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    if (scan_take(&attempt->scanner, ']')) {
        leave_value(cursor);
        return true;
    }
    if (!cursor->is_first && !scan_take(&attempt->scanner, ','))
        return scan_fail(&attempt->scanner, "a comma or ]");
    cursor->is_first = false;
    return read_record(attempt);
}

/* Reads one record, bracket or unwanted member. */
static bool step(Attempt *attempt)
{
    if (attempt->cursor.where == IN_ARRAY)
        return step_in_array(attempt);
    return attempt->cursor.where == IN_OBJECT ? step_in_object(attempt) : step_at_value(attempt);
}

static RecordStatus take_record(Records *records, const Attempt *attempt, Error *err)
{
    records->line = attempt->record_line;
    records->raw = attempt->record;
    records->raw_length = (size_t)(attempt->scanner.at - attempt->record);
    return reader_check_raw(records, err) && check_record(attempt, err) ? RECORD_READ : RECORD_BAD;
}

RecordStatus objects_next(Records *records, Error *err)
{
    Input *input = &records->input;
    for (;;) {
        Attempt attempt = {
            .records = records,
            .scanner = {.at = input->at, .line = input->line},
            .cursor = records->cursor,
            .to = reader_scratch(records),
        };
        const Scanner *scanner = &attempt.scanner;
        scan_peek(&attempt.scanner);
        if (scanner->at == input->end && input->ended && records->cursor.where == AT_VALUE &&
            !records->cursor.depth)
            return RECORD_END;

        const bool ok = step(&attempt);
        if (!input->ended && input->end - scanner->at < READER_MARGIN) {
            reader_clear_values(records);
            if (!reader_extend(records, err))
                return RECORD_FAILED;
            continue;
        }
        if (!ok) {
            /* In another encoding, half of a character may look like a backslash. */
            const size_t length = (size_t)(scanner->at - input->at);
            records->line = scanner->line;
            if (reader_check_text(records, RECORDS_NO_COLUMN, input->at, length, err))
                report_syntax(records, scanner, input->end, err);
            return RECORD_FAILED;
        }
        records->cursor = attempt.cursor;
        input->at = scanner->at;
        records->line = input->line = scanner->line;
        if (attempt.record)
            return take_record(records, &attempt, err);
        if (attempt.path_is_missing) {
            records_fail(records, RECORDS_NO_COLUMN, err, "the JSON has nothing at \"%s\"",
                         records->options.json_path);
            error_hint(err, "give the keys that lead to the records, with dots between them");
            return RECORD_FAILED;
        }
    }
}
