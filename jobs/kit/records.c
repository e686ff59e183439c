/*
 * Opens a file of records, works out its format, and hands each call to the reader for that format.
 * The rest is in records/, where each file calls only those listed before it:
 *
 *     read_buffer           the decoded text of the file, a window at a time
 *     json_scan, json_path  the tokens of JSON, and paths into it
 *     reader                the state that all formats share, and their errors
 *     names                 which name in the file is which column
 *     split, header, rows   CSV, TSV and COPY text
 *     objects               JSON and JSON Lines
 *
 * records/typed.c reads values as numbers and times. It calls this file, to look ahead.
 */
#include "jobs/kit/records.h"

#include "common/base/log.h"
#include "jobs/kit/records/header.h"
#include "jobs/kit/records/objects.h"
#include "jobs/kit/records/rows.h"

#include <ctype.h>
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

static bool has_extension(const char *name, const char *extension)
{
    const char *dot = strrchr(name, '.');
    return dot && strcasecmp(dot + 1, extension) == 0;
}

static const char *skip_blanks(const char *at)
{
    return at + strspn(at, " \t\r\n");
}

/* Returns true if the object at `start` ends on its line, or if the next line starts another. */
static bool looks_like_json_lines(const ReadBuffer *input, const char *start)
{
    const char *end = read_buffer_line_end(input, start);
    const char *last = end - 1;
    while (*last == ' ' || *last == '\t')
        last--;
    return *last == '}' || (*last != '[' && *last != ':' && *skip_blanks(end) == '{');
}

/* Goes by the contents first and the name second. RECORDS_DETECT means that the file has rows. */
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
    return record_reader_is_json(records) || record_header_read(records, err);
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
    Records *records = record_reader_new(text_equal(path, "-") ? "stdin" : path, columns, options);
    return start_or_close(records, read_buffer_open(&records->input, path, err), err);
}

Records *records_open_bytes(const char *name, const char *bytes, size_t length,
                            const RecordColumn *columns, const RecordOptions *options, Error *err)
{
    Records *records = record_reader_new(name, columns, options);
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
    Records *records = record_reader_new(parent->name, columns, &parent->options);
    records->options.format = RECORDS_JSON;
    records->options.json_path = NULL;
    records->parent = parent;
    records->parent_column = column;
    read_buffer_open_text(&records->input, value->text, value->text + value->length,
                          parent->states[column].line);
    return records;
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
