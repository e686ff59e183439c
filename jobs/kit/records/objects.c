/*
 * A document may be larger than memory, so it is read in steps. One step reads a record, a bracket,
 * or one value beside the records. It works on copies of the scanner and the cursor, in an Attempt.
 * If it ends too near the edge of the window to be trusted, the window is extended and the step is
 * made again. Otherwise the copies replace the originals.
 *
 * Two kinds of path are followed here. json_path leads to the records, and as its objects and
 * arrays stay open between calls, the cursor remembers the way. A column's path leads into one
 * record, which is whole in memory, and is followed by recursion. At each depth an OpenPaths lists
 * the columns that may lie further in. A value that no column wants is checked but not copied.
 */
#include "jobs/kit/records/objects.h"

#include "common/text/utf8.h"
#include "jobs/kit/records/json_path.h"
#include "jobs/kit/records/names.h"

#include <string.h>

/* One try at a step. It has no effect on the position in the file until it has succeeded. */
typedef struct {
    Records *records;
    JsonScanner scanner;
    JsonCursor cursor;
    char *to;
    const char *record; /* where the record starts, if there was one */
    int64_t record_line;
    const char *flaw; /* why it is bad, though it is valid JSON */
    size_t flawed_column;
    bool path_is_missing, path_is_ambiguous;
} Attempt;

static bool read_inside(Attempt *attempt, OpenPaths paths, int depth);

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
    JsonScanner *scanner = &attempt->scanner;
    ColumnState *state = &attempt->records->states[column];
    RecordValue value = {kind_of(json_scan_peek(scanner)), attempt->to, 0};
    const char *start = scanner->at;
    state->line = scanner->line;
    scanner->flaw = NULL;
    if (value.kind == RECORD_TEXT) {
        if (!json_scan_string(scanner, attempt->to, &value.length))
            return false;
    } else {
        if (!json_scan_value(scanner, depth))
            return false;
        value.length = (size_t)(scanner->at - start);
        *(char *)mempcpy(attempt->to, start, value.length) = '\0';
    }
    attempt->to += value.length + 1;
    state->value = value.kind == RECORD_NULL ? (RecordValue){RECORD_NULL, NULL, 0} : value;
    note_flaw(attempt, column, scanner->flaw);
    return true;
}

/* Gives the value at the scanner to the column, unless that has one which fits better. */
static bool offer_value(Attempt *attempt, size_t column, NameFit fit, int depth)
{
    ColumnState *state = &attempt->records->states[column];
    if (state->value.kind != RECORD_ABSENT && fit <= state->fit) {
        note_flaw(attempt, column, fit == state->fit ? "the object has this key twice" : NULL);
        return json_scan_value(&attempt->scanner, depth);
    }
    state->fit = fit;
    return read_value(attempt, column, depth);
}

/* Records that a column's path has been followed this far, for records_add_search(). */
static void note_progress(Records *records, OpenPath path, bool has_other_data)
{
    const size_t matched = (size_t)(path.rest - records->columns[path.column].name);
    record_reader_merge_search(&records->states[path.column].search,
                               (RecordSearch){false, matched, has_other_data});
}

/* The key is at `attempt->to`. `*guess` says what it may match, and is left for the next key. */
static bool read_member(Attempt *attempt, OpenPaths paths, size_t length, size_t *guess, int depth)
{
    Records *records = attempt->records;
    const bool is_outermost = depth == 1;
    const NameFit fit = is_outermost ? record_names_find_key(records, attempt->to, length, guess)
                                     : record_names_find_path(paths, attempt->to, length, guess);
    OpenPaths below = {paths.count ? paths.items + paths.count : NULL, 0};
    for (size_t i = 0; i < paths.count; i++) {
        OpenPath path = paths.items[i];
        if (json_path_take_key(&path.rest, attempt->to, length) && path.rest)
            below.items[below.count++] = path;
    }
    if (below.count && !read_inside(attempt, below, depth))
        return false;
    if (fit) {
        const size_t found = (*guess)++;
        return offer_value(attempt, is_outermost ? found : paths.items[found].column, fit, depth);
    }

    records->has_other_data |= is_outermost && !below.count;
    for (size_t i = 0; !is_outermost && !below.count && i < paths.count; i++)
        note_progress(records, paths.items[i], true);
    return json_scan_value(&attempt->scanner, depth);
}

static bool read_members(Attempt *attempt, OpenPaths paths, int depth)
{
    size_t guess = 0;
    size_t length = 0;
    attempt->scanner.at++;
    for (bool is_first = true; json_scan_key(&attempt->scanner, is_first, attempt->to, &length);
         is_first = false) {
        if (length == SIZE_MAX)
            return true;
        if (!read_member(attempt, paths, length, &guess, depth))
            break;
    }
    return false;
}

static bool read_item(Attempt *attempt, OpenPaths paths, size_t position, int depth)
{
    size_t column = RECORDS_NO_COLUMN;
    OpenPaths below = {paths.items + paths.count, 0};
    for (size_t i = 0; i < paths.count; i++) {
        OpenPath path = paths.items[i];
        if (!json_path_wants_position(path.rest))
            note_progress(attempt->records, path, true);
        if (!json_path_take_position(&path.rest, position))
            continue;
        if (path.rest)
            below.items[below.count++] = path;
        else
            column = path.column;
    }
    if (below.count && !read_inside(attempt, below, depth))
        return false;
    return column == RECORDS_NO_COLUMN ? json_scan_value(&attempt->scanner, depth)
                                       : offer_value(attempt, column, FIT_EXACT, depth);
}

static bool read_items(Attempt *attempt, OpenPaths paths, int depth)
{
    JsonScanner *scanner = &attempt->scanner;
    scanner->at++;
    if (json_scan_take(scanner, ']'))
        return true;
    size_t position = 0;
    do {
        if (!read_item(attempt, paths, position++, depth))
            return false;
    } while (json_scan_take(scanner, ','));
    return json_scan_take(scanner, ']') || json_scan_fail(scanner, "a comma or ]");
}

/*
 * Reads the columns that lie inside the value at the scanner. The scanner then goes back, because
 * another column may want the value as a whole.
 */
static bool read_inside(Attempt *attempt, OpenPaths paths, int depth)
{
    const char first = json_scan_peek(&attempt->scanner);
    const bool is_nested = first == '{' || first == '[';
    for (size_t i = 0; i < paths.count; i++)
        note_progress(attempt->records, paths.items[i], first && first != 'n' && !is_nested);
    if (!is_nested || depth >= JSON_SCAN_MAX_DEPTH)
        return true;
    const JsonScanner before = attempt->scanner;
    if (!(first == '{' ? read_members : read_items)(attempt, paths, depth + 1))
        return false;
    attempt->scanner = before;
    return true;
}

static bool read_record(Attempt *attempt)
{
    JsonScanner *scanner = &attempt->scanner;
    const bool is_object = json_scan_peek(scanner) == '{';
    attempt->record = scanner->at;
    attempt->record_line = scanner->line;
    attempt->cursor.items++;
    if (is_object)
        return read_members(attempt, attempt->records->paths, 1);
    note_flaw(attempt, RECORDS_NO_COLUMN, "the record is not a JSON object");
    return json_scan_value(scanner, 0);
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
        holds_any = holds_any || records->states[i].value.kind != RECORD_ABSENT;
    for (size_t i = 0; i < records->column_count; i++) {
        if (records->columns[i].required && records->states[i].value.kind == RECORD_ABSENT) {
            records_fail(records, RECORDS_NO_COLUMN, err, "the object has no key \"%s\"",
                         records->columns[i].name);
            if (holds_any || records->parent)
                return error_hint(err, "add it");
            error_hint(err, "if the records are an array inside this object, name it with "
                            "--json-path");
            return record_reader_note_flag(records, err);
        }
    }
    return true;
}

static void report_syntax(Records *records, const JsonScanner *scanner, const char *end, Error *err)
{
    records->line = scanner->line;
    if (scanner->too_deep) {
        records_fail(records, RECORDS_NO_COLUMN, err, "the JSON is nested more than %d levels deep",
                     JSON_SCAN_MAX_DEPTH);
    } else if (scanner->at >= end) {
        records_fail(records, RECORDS_NO_COLUMN, err, "the JSON ends where %s should be",
                     scanner->expected);
        error_hint(err, "check that it was not cut off");
    } else {
        const size_t rest =
            (size_t)(read_buffer_line_end(&records->input, scanner->at) - scanner->at);
        records_fail(records, RECORDS_NO_COLUMN, err, "not valid JSON: expected %s at: %.*s",
                     scanner->expected, (int)utf8_prefix(scanner->at, rest, 30), scanner->at);
        error_hint(err, "correct it, or give --format if the file is not %s",
                   scanner->one_line ? "JSON Lines" : "JSON");
        record_reader_note_flag(records, err);
    }
}

RecordStatus record_objects_next_line(Records *records, Error *err)
{
    const RecordStatus status = record_reader_next_line(records, err);
    if (status != RECORD_READ)
        return status;
    const char *end = records->raw + records->raw_length;
    Attempt attempt = {
        .records = records,
        .scanner = {.at = records->raw, .line = records->line, .one_line = true},
        .to = record_reader_scratch(records),
    };
    JsonScanner *scanner = &attempt.scanner;
    if (read_record(&attempt)) {
        json_scan_peek(scanner);
        if (scanner->at == end)
            return check_record(&attempt, err) ? RECORD_READ : RECORD_BAD;
        json_scan_fail(scanner, "the end of the line");
    }
    report_syntax(records, scanner, end, err);
    return RECORD_BAD;
}

static void leave_value(JsonCursor *cursor)
{
    if (!cursor->depth)
        cursor->where = AT_VALUE;
    else
        cursor->where = cursor->arrays >> (cursor->depth - 1) & 1 ? IN_OUTER_ARRAY : IN_OBJECT;
    cursor->is_first = false;
    cursor->found = cursor->found && cursor->depth;
}

/* Opens an object or an array that json_path leads through. */
static bool enter_outer(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    JsonScanner *scanner = &attempt->scanner;
    scanner->too_deep = cursor->depth == JSON_SCAN_MAX_DEPTH;
    if (scanner->too_deep)
        return false;
    const bool is_array = json_path_wants_position(cursor->path) && json_scan_take(scanner, '[');
    const uint64_t bit = UINT64_C(1) << cursor->depth++;
    cursor->arrays = is_array ? cursor->arrays | bit : cursor->arrays & ~bit;
    cursor->position = 0;
    cursor->where = is_array ? IN_OUTER_ARRAY : IN_OBJECT;
    return is_array || json_scan_take(scanner, '{') ||
           json_scan_fail(scanner, "an object, as the JSON path says,");
}

static bool leave_outer(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    attempt->path_is_missing = !cursor->found;
    if (cursor->guessed_depth == cursor->depth--)
        cursor->guessed_depth = 0;
    leave_value(cursor);
    return true;
}

static bool step_at_value(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    JsonScanner *scanner = &attempt->scanner;
    cursor->is_first = true;
    if (!cursor->depth)
        cursor->path = attempt->records->options.json_path;
    if (cursor->path)
        return enter_outer(attempt);
    cursor->found = true;
    if (json_scan_take(scanner, '[')) {
        cursor->where = IN_ARRAY;
        return true;
    }
    leave_value(cursor);
    return json_scan_peek(scanner) == '{' ? read_record(attempt)
                                          : json_scan_fail(scanner, "an array or an object");
}

/* Returns true if the path's preferred key comes later in this object, within the window. */
static bool has_preferred_key_ahead(const Attempt *attempt)
{
    JsonScanner ahead = attempt->scanner;
    size_t length = 0;
    while (json_scan_value(&ahead, 1) && json_scan_key(&ahead, false, attempt->to, &length) &&
           length != SIZE_MAX)
        if (json_path_is_first_key(attempt->cursor.path, attempt->to, length))
            return true;
    return false;
}

static bool step_in_object(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    const char *key = attempt->to;
    size_t length = 0;
    if (!json_scan_key(&attempt->scanner, cursor->is_first, attempt->to, &length))
        return false;
    cursor->is_first = false;
    if (length == SIZE_MAX)
        return leave_outer(attempt);

    /* A stream cannot be read again, so a preferred key that was out of sight is an error. */
    attempt->path_is_ambiguous = cursor->guessed_depth == cursor->depth &&
                                 json_path_is_first_key(cursor->guessed_path, key, length);
    const char *rest = cursor->path;
    if (cursor->found || !json_path_take_key(&rest, key, length))
        return json_scan_value(&attempt->scanner, 1);
    if (!json_path_is_first_key(cursor->path, key, length)) {
        if (has_preferred_key_ahead(attempt))
            return json_scan_value(&attempt->scanner, 1);
        cursor->guessed_path = cursor->path;
        cursor->guessed_depth = cursor->depth;
    }
    cursor->path = rest;
    cursor->where = AT_VALUE;
    return true;
}

static bool step_in_outer_array(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    if (json_scan_take(&attempt->scanner, ']'))
        return leave_outer(attempt);
    if (!cursor->is_first && !json_scan_take(&attempt->scanner, ','))
        return json_scan_fail(&attempt->scanner, "a comma or ]");
    cursor->is_first = false;
    if (cursor->found || !json_path_take_position(&cursor->path, cursor->position++))
        return json_scan_value(&attempt->scanner, 1);
    cursor->where = AT_VALUE;
    return true;
}

static bool step_in_array(Attempt *attempt)
{
    JsonCursor *cursor = &attempt->cursor;
    if (json_scan_take(&attempt->scanner, ']')) {
        leave_value(cursor);
        return true;
    }
    if (!cursor->is_first && !json_scan_take(&attempt->scanner, ','))
        return json_scan_fail(&attempt->scanner, "a comma or ]");
    cursor->is_first = false;
    return read_record(attempt);
}

/* Reads one record, bracket or unwanted member. */
static bool step(Attempt *attempt)
{
    if (attempt->cursor.where == IN_ARRAY)
        return step_in_array(attempt);
    if (attempt->cursor.where == IN_OUTER_ARRAY)
        return step_in_outer_array(attempt);
    return attempt->cursor.where == IN_OBJECT ? step_in_object(attempt) : step_at_value(attempt);
}

static RecordStatus take_record(Records *records, const Attempt *attempt, Error *err)
{
    records->line = attempt->record_line;
    records->raw = attempt->record;
    records->raw_length = (size_t)(attempt->scanner.at - attempt->record);
    return record_reader_check_raw(records, err) && check_record(attempt, err) ? RECORD_READ
                                                                               : RECORD_BAD;
}

RecordStatus record_objects_next(Records *records, Error *err)
{
    ReadBuffer *input = &records->input;
    for (;;) {
        Attempt attempt = {
            .records = records,
            .scanner = {.at = input->at, .line = input->line},
            .cursor = records->cursor,
            .to = record_reader_scratch(records),
        };
        const JsonScanner *scanner = &attempt.scanner;
        json_scan_peek(&attempt.scanner);
        if (scanner->at == input->end && input->ended && records->cursor.where == AT_VALUE &&
            !records->cursor.depth)
            return RECORD_END;

        const bool ok = step(&attempt);
        if (!input->ended && input->end - scanner->at < RECORD_READER_MARGIN) {
            record_reader_clear_values(records);
            if (!record_reader_extend(records, err))
                return RECORD_FAILED;
            continue;
        }
        if (!ok) {
            /* In another encoding, half of a character may look like a backslash. */
            const size_t length = (size_t)(scanner->at - input->at);
            records->line = scanner->line;
            if (record_reader_check_text(records, RECORDS_NO_COLUMN, input->at, length, err))
                report_syntax(records, scanner, input->end, err);
            return RECORD_FAILED;
        }
        records->cursor = attempt.cursor;
        input->at = scanner->at;
        records->line = input->line = scanner->line;
        if (attempt.record)
            return take_record(records, &attempt, err);
        if (attempt.path_is_ambiguous) {
            records_fail(records, RECORDS_NO_COLUMN, err, "\"%s\" fits two places in the JSON",
                         records->options.json_path);
            error_hint(err, "put each key of the path in double quotes");
            return RECORD_FAILED;
        }
        if (attempt.path_is_missing) {
            records_fail(records, RECORDS_NO_COLUMN, err, "the JSON has nothing at \"%s\"",
                         records->options.json_path);
            error_hint(err, "give the keys that lead to the records, with dots between them");
            return RECORD_FAILED;
        }
    }
}
