/* Opening a file, telling its format, and what all formats have in common. */
#include "jobs/kit/records/reader.h"

#include "common/base/log.h"
#include "common/text/utf8.h"
#include "jobs/kit/records/json_path.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char *const formats[] = {"auto", "csv", "tsv", "json", "jsonl", "copy", NULL};
const char *const records_decimal_marks[] = {"auto", "point", "comma", NULL};
const char *const records_date_orders[] = {"auto", "dmy", "mdy", NULL};

const Option records_options[] = {
    {"format", "FORMAT", "the kind of file", .type = {VALUE_CHOICE, .choices = formats}},
    {"delimiter", "CHAR", .help = "what separates the cells, if it is not , ; | or tab"},
    {"encoding", "NAME", .help = "the file's encoding, if not UTF-8, UTF-16 or Windows-1252"},
    {"decimal", "MARK", "the decimal mark, for a number such as 1,234",
     .type = {VALUE_CHOICE, .choices = records_decimal_marks}},
    {"date-order", "ORDER", "how to read a date such as 01/02/2026",
     .type = {VALUE_CHOICE, .choices = records_date_orders}},
    {"json-path", "PATH", .help = "where a JSON document keeps the records, such as data.items"},
    {0},
};

RecordOptions records_read_options(const Args *args)
{
    RecordOptions options = {
        .delimiter = cli_text(args, "delimiter"),
        .encoding = cli_text(args, "encoding"),
        .json_path = cli_text(args, "json-path"),
    };
    cli_read(args, "format", &options.format);
    cli_read(args, "decimal", &options.decimal);
    cli_read(args, "date-order", &options.date_order);
    return options;
}

static void list_paths(Records *records)
{
    OpenPaths *paths = &records->paths;
    paths->items =
        mem_resize(NULL, records->column_count * (records->nesting + 1), sizeof(OpenPath));
    for (size_t i = 0; i < records->column_count; i++)
        if (json_path_depth(records->columns[i].name))
            paths->items[paths->count++] = (OpenPath){i, records->columns[i].name};
}

static Records *new_reader(const char *name, const RecordColumn *columns,
                           const RecordOptions *options)
{
    Records *records = MEM_NEW(Records);
    records->name = name;
    records->columns = columns;
    if (options)
        records->options = *options;
    if (text_equal(records->options.json_path, ""))
        records->options.json_path = NULL;
    for (; columns->name; columns++, records->column_count++) {
        const size_t depth = json_path_depth(columns->name);
        records->nesting = MAX(records->nesting, depth);
    }
    if (records->nesting)
        list_paths(records);
    records->states = mem_alloc(records->column_count, sizeof *records->states);
    return records;
}

static bool is_json(const Records *records)
{
    return records->options.format == RECORDS_JSON || records->options.format == RECORDS_JSONL;
}

static bool has_extension(const char *name, const char *extension)
{
    const char *dot = strrchr(name, '.');
    return dot && strcasecmp(dot + 1, extension) == 0;
}

static const char *skip_blanks(const char *at)
{
    return at + strspn(at, " \t\r\n");
}

/* Whether the object at `start` ends on its line, or is a bad line that another object follows. */
static bool looks_like_json_lines(const ReadBuffer *input, const char *start)
{
    const char *end = read_buffer_line_end(input, start);
    const char *last = end - 1;
    while (*last == ' ' || *last == '\t')
        last--;
    return *last == '}' || (*last != '[' && *last != ':' && *skip_blanks(end) == '{');
}

/* Contents come before the name. RECORDS_DETECT is left for the header to decide. */
static RecordFormat detect_json(const Records *records)
{
    const ReadBuffer *input = &records->input;
    const char *start = skip_blanks(input->at);
    const bool opens = *start == '[' || *start == '{';
    /* A title such as "[Draft]" is no JSON. */
    const bool starts_json = opens && !isalpha((unsigned char)*skip_blanks(start + 1));
    if (records->options.json_path || (starts_json && *start == '['))
        return RECORDS_JSON;
    /* Only the name can tell what a line is that goes on past the window. */
    const bool is_named_lines =
        has_extension(records->name, "jsonl") || has_extension(records->name, "ndjson");
    if (starts_json && (read_buffer_is_cut(input, read_buffer_line_end(input, start))
                            ? is_named_lines
                            : looks_like_json_lines(input, start)))
        return RECORDS_JSONL;
    if (starts_json || has_extension(records->name, "json"))
        return RECORDS_JSON;
    if (is_named_lines || text_starts_with(skip_blanks(read_buffer_line_end(input, start)), "{\""))
        return RECORDS_JSONL;
    return RECORDS_DETECT;
}

static bool read_delimiter(Records *records, Error *err)
{
    const char *given = records->options.delimiter;
    if (text_equal(given, "tab") || text_equal(given, "\\t") ||
        (!given && records->options.format == RECORDS_TSV) ||
        records->options.format == RECORDS_COPY)
        given = "\t";
    if (given && (strlen(given) != 1 || strchr("\"\r\n", *given) || (unsigned char)*given > 127)) {
        error_set(err, ERROR_USAGE, "\"%.80s\" cannot be a delimiter", given);
        return error_hint(err, "give one ASCII character other than a quote, or \"tab\"");
    }
    if (given)
        records->layout.delimiter = *given;
    return true;
}

/* An empty reply is a failed one, while a file may be empty because nothing happened. */
static bool start_empty(Records *records, Error *err)
{
    if (!records->input.is_file && records->options.format != RECORDS_JSONL)
        return error_set(err, ERROR_FAILED, "%s is empty", records->name);
    if (records->input.is_file)
        log_warn("%s is empty", records->name);
    records->options.format = RECORDS_JSONL;
    return true;
}

static bool start(Records *records, Error *err)
{
    ReadBuffer *input = &records->input;
    RecordOptions *options = &records->options;
    input->encoding.name = options->encoding;
    input->digest = options->digest ? sha256_new() : NULL;
    if (!read_delimiter(records, err) || !record_reader_extend(records, err))
        return false;
    while (skip_blanks(input->at) == input->end && !input->ended)
        if (!record_reader_extend(records, err))
            return false;
    if (skip_blanks(input->at) == input->end)
        return start_empty(records, err);

    if (options->format == RECORDS_DETECT && !options->delimiter)
        options->format = detect_json(records);
    return is_json(records) || record_header_read(records, err);
}

static Records *start_or_close(Records *records, bool opened, Error *err)
{
    if (opened && start(records, err))
        return records;
    records_close(records);
    return NULL;
}

Records *records_open(const char *path, const RecordColumn *columns, const RecordOptions *options,
                      Error *err)
{
    Records *records = new_reader(text_equal(path, "-") ? "stdin" : path, columns, options);
    return start_or_close(records, read_buffer_open(&records->input, path, err), err);
}

Records *records_open_bytes(const char *name, const char *bytes, size_t length,
                            const RecordColumn *columns, const RecordOptions *options, Error *err)
{
    Records *records = new_reader(name, columns, options);
    read_buffer_open_bytes(&records->input, bytes, length);
    return start_or_close(records, true, err);
}

Records *records_open_nested(Records *parent, size_t column, const RecordColumn *columns,
                             Error *err)
{
    const RecordValue *value = records_value(parent, column);
    if (value->kind != RECORD_ARRAY) {
        records_fail(parent, column, err, "expected a JSON array");
        error_hint(err, "write it like [{...}, {...}], or [] if it is empty");
        return NULL;
    }
    Records *records = new_reader(parent->name, columns, &parent->options);
    records->options.format = RECORDS_JSON;
    records->options.json_path = NULL;
    records->parent = parent;
    records->parent_column = column;
    read_buffer_open_text(&records->input, value->text, value->text + value->length,
                          parent->states[column].line);
    return records;
}

Records *record_reader_look_ahead(const Records *records)
{
    Records *ahead = new_reader(records->name, records->columns, &records->options);
    memcpy(ahead->states, records->states, records->column_count * sizeof *ahead->states);
    ahead->layout = records->layout;
    ahead->cursor = records->cursor;
    read_buffer_open_text(&ahead->input, records->input.at, records->input.end,
                          records->input.line);
    return ahead;
}

void records_close(Records *records)
{
    if (!records)
        return;
    read_buffer_close(&records->input);
    buf_free(&records->decimal);
    map_free(&records->known_keys.answers);
    arena_free(&records->known_keys.text);
    free(records->scratch);
    free(records->cells);
    free(records->paths.items);
    free(records->header);
    free(records->states);
    free(records);
}

RecordStatus records_next(Records *records, Error *err)
{
    record_reader_clear_values(records);
    switch (records->options.format) {
    case RECORDS_JSON:
        return record_objects_next(records, err);
    case RECORDS_JSONL:
        return record_objects_next_line(records, err);
    case RECORDS_COPY:
        return record_rows_next_copy(records, err);
    default:
        return record_rows_next(records, err);
    }
}

void record_reader_clear_values(Records *records)
{
    for (size_t i = 0; i < records->column_count; i++)
        records->states[i].value = (RecordValue){RECORD_ABSENT, NULL, 0};
}

static bool too_long(const Records *records, Error *err)
{
    records_fail(records, RECORDS_NO_COLUMN, err, "the record is longer than the limit of %s",
                 text_size(RECORDS_MAX_BYTES).text);
    if (is_json(records)) {
        error_hint(err, "if the records are an array inside it, name it with --json-path");
        return record_reader_note_flag(records, err);
    }
    if (records->options.format == RECORDS_COPY)
        return error_hint(err, "shorten it, or remove it");
    return error_hint(err, "look for a quote that is never closed");
}

bool record_reader_extend(Records *records, Error *err)
{
    ReadBuffer *input = &records->input;
    records->line = input->line;
    records->raw_length = 0;
    if (input->end - input->at > RECORDS_MAX_BYTES + RECORD_READER_MARGIN)
        return too_long(records, err);

    const bool had_guessed = input->encoding.guessed;
    if (!read_buffer_extend(input, err))
        return err->kind == ERROR_FAILED && error_prefix(err, "%s", records->name);
    if (input->encoding.guessed && !had_guessed)
        log_warn(
            "%s is not UTF-8, so it is read as Windows-1252; if that is wrong, give --encoding",
            records->name);
    return true;
}

RecordStatus record_reader_next_line(Records *records, Error *err)
{
    ReadBuffer *input = &records->input;
    while (input->at < input->end || !input->ended) {
        read_buffer_pass_mark(input);
        const char *end = read_buffer_line_end(input, input->at);
        if (read_buffer_is_cut(input, end)) {
            if (!record_reader_extend(records, err))
                return RECORD_FAILED;
            continue;
        }
        const bool is_blank = input->at + strspn(input->at, " \t") == end;
        record_reader_set_raw(records, end);
        input->at = read_buffer_next_line(input, end);
        input->line++;
        if (!is_blank)
            return record_reader_check_raw(records, err) ? RECORD_READ : RECORD_BAD;
    }
    return RECORD_END;
}

char *record_reader_scratch(Records *records)
{
    /* A value is never longer than its source, but a nested one is copied again at each level. */
    const size_t needed =
        (records->raw_length + (size_t)(records->input.end - records->input.at) + 2) *
        (records->nesting + 1);
    if (needed > records->scratch_capacity) {
        free(records->scratch);
        records->scratch = mem_resize(NULL, needed, 1);
        records->scratch_capacity = needed;
    }
    return records->scratch;
}

void record_reader_set_raw(Records *records, const char *end)
{
    records->line = records->input.line;
    records->raw = records->input.at;
    records->raw_length = (size_t)(end - records->raw);
}

bool record_reader_check_text(const Records *records, size_t column, const char *text,
                              size_t length, Error *err)
{
    if (!utf8_is_valid(text, length)) {
        records_fail(records, column, err, "the text is not valid UTF-8");
        error_hint(err, "save the file as UTF-8, or name its encoding with --encoding");
        return record_reader_note_flag(records, err);
    }
    if (memchr(text, '\0', length)) {
        records_fail(records, column, err, "the text holds a NUL character");
        return error_hint(err, "remove it; PostgreSQL cannot store one");
    }
    return true;
}

bool record_reader_check_raw(const Records *records, Error *err)
{
    if (records->raw_length > RECORDS_MAX_BYTES)
        return too_long(records, err);
    return record_reader_check_text(records, RECORDS_NO_COLUMN, records->raw, records->raw_length,
                                    err);
}

bool records_fail(const Records *records, size_t column, Error *err, const char *format, ...)
{
    Buf text = {0};
    buf_printf(&text, "%s, line %" PRId64, records->name, records->line);
    if (records->parent)
        buf_printf(&text, ", item %" PRId64 " of %s", records->cursor.items,
                   records->parent->columns[records->parent_column].name);
    if (column != RECORDS_NO_COLUMN)
        buf_printf(&text, ", column %s", records->columns[column].name);
    buf_add(&text, ": ");
    va_list args;
    va_start(args, format);
    buf_vprintf(&text, format, args);
    va_end(args);

    /* The message may quote any bytes at all. */
    Buf line = {0};
    utf8_add_line(&line, text.data, sizeof err->message - 1);
    error_set(err, ERROR_FAILED, "%s", buf_text(&line));
    buf_free(&line);
    buf_free(&text);
    return false;
}

bool record_reader_note_flag(const Records *records, Error *err)
{
    const size_t length = strlen(err->hint);
    if (records->options.flag_note)
        snprintf(err->hint + length, sizeof err->hint - length, "; %s", records->options.flag_note);
    return false;
}

void record_reader_merge_search(RecordSearch *search, RecordSearch other)
{
    search->is_found |= other.is_found;
    if (other.matched > search->matched)
        search->has_other_data = false;
    if (other.matched >= search->matched) {
        search->matched = other.matched;
        search->has_other_data |= other.has_other_data;
    }
}

void records_add_search(const Records *records, size_t column, RecordSearch *search)
{
    const ColumnState *state = &records->states[column];
    record_reader_merge_search(search,
                               (RecordSearch){state->fit != FIT_NONE, 0, records->has_other_data});
    record_reader_merge_search(search, state->search);
}

const RecordValue *records_value(const Records *records, size_t column)
{
    return &records->states[column].value;
}

const char *records_text(const Records *records, size_t column)
{
    return records->states[column].value.text;
}

int64_t records_line(const Records *records)
{
    return records->line;
}

const char *records_raw(const Records *records, size_t *length)
{
    *length = records->raw_length;
    return records->raw_length ? records->raw : "";
}

const char *records_raw_header(const Records *records)
{
    return records->header;
}

size_t records_field_count(const Records *records)
{
    return records->cell_count;
}

bool records_has_column(const Records *records, size_t column)
{
    return !records->header || records->states[column].fit;
}

RecordFormat records_format(const Records *records)
{
    return records->options.format;
}

const char *records_name(const Records *records)
{
    return records->name;
}

int64_t records_size(const Records *records)
{
    return records->input.size;
}

int64_t records_position(const Records *records)
{
    return records->input.position;
}

const char *records_digest(Records *records)
{
    if (!records->input.digest)
        return NULL;
    records->digest = sha256_text(records->input.digest);
    return records->digest.text;
}
