/* Creates and closes readers, extends their input, and words their errors. */
#include "jobs/kit/records/reader.h"

#include "common/base/log.h"
#include "common/text/utf8.h"
#include "jobs/kit/records/json_path.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static void list_paths(Records *records)
{
    OpenPaths *paths = &records->paths;
    paths->items =
        mem_resize(NULL, records->column_count * (records->nesting + 1), sizeof(OpenPath));
    for (size_t i = 0; i < records->column_count; i++)
        if (json_path_depth(records->columns[i].name))
            paths->items[paths->count++] = (OpenPath){i, records->columns[i].name};
}

Records *record_reader_new(const char *name, const RecordColumn *columns,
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

bool record_reader_is_json(const Records *records)
{
    return records->options.format == RECORDS_JSON || records->options.format == RECORDS_JSONL;
}

Records *record_reader_look_ahead(const Records *records)
{
    Records *ahead = record_reader_new(records->name, records->columns, &records->options);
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

void record_reader_clear_values(Records *records)
{
    for (size_t i = 0; i < records->column_count; i++)
        records->states[i].value = (RecordValue){RECORD_ABSENT, NULL, 0};
}

static bool too_long(const Records *records, Error *err)
{
    records_fail(records, RECORDS_NO_COLUMN, err, "the record is longer than the limit of %s",
                 text_size(RECORDS_MAX_BYTES).text);
    if (record_reader_is_json(records)) {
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
