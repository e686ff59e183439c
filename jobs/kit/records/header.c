/*
 * A file may have a title above its header, and may use any of four delimiters, so the two are
 * found together. Each of the first lines is split with each delimiter, and its cells are compared
 * with the wanted columns. The header is the first line that names all the required columns and at
 * least two in all. If there is none, it is the line that names the most, which gives the most
 * useful error.
 */
#include "jobs/kit/records/header.h"

#include "common/base/log.h"
#include "common/text/utf8.h"
#include "jobs/kit/records/names.h"
#include "jobs/kit/records/split.h"

#include <inttypes.h>
#include <string.h>
#include <strings.h>

enum {
    LINES_SEARCHED = 100,
    NAMES_OF_A_HEADER = 3, /* fewer may be a row of data that happens to hold such words */
};

typedef struct {
    const char *at;
    int64_t line;
    int64_t lines_above; /* that are not blank */
    char delimiter;
    size_t names;
    size_t width;
    bool suffices; /* It names enough columns, so a later line that names more is data. */
} Candidate;

/* Returns true if that cell of the row just split names a column. */
static bool is_name(const Records *records, size_t at)
{
    const RecordValue *cell = &records->cells[at];
    size_t column = at;
    return cell->text && record_names_find(records, cell->text, cell->length, &column);
}

/* Gives each column its cell of the row just split. Returns a column named twice, or none. */
static size_t assign_cells(Records *records)
{
    size_t repeated = RECORDS_NO_COLUMN;
    for (size_t i = 0; i < records->column_count; i++)
        records->states[i].fit = FIT_NONE;
    for (size_t i = 0; i < records->cell_count; i++) {
        const RecordValue *cell = &records->cells[i];
        size_t column = i;
        const NameFit fit =
            cell->text ? record_names_find(records, cell->text, cell->length, &column) : FIT_NONE;
        if (fit && fit == records->states[column].fit) {
            repeated = column;
        } else if (fit && fit > records->states[column].fit) {
            records->states[column].fit = fit;
            records->states[column].cell = i;
            repeated = repeated == column ? RECORDS_NO_COLUMN : repeated;
        }
    }
    return repeated;
}

static size_t find_missing(const Records *records)
{
    for (size_t i = 0; i < records->column_count; i++)
        if (records->columns[i].required && !records->states[i].fit)
            return i;
    return RECORDS_NO_COLUMN;
}

static SplitRow split_candidate(Records *records, const Candidate *candidate)
{
    records->layout.delimiter = candidate->delimiter;
    return record_split_row(records, candidate->at);
}

static SplitRow try_candidate(Records *records, Candidate *candidate)
{
    const SplitRow row = split_candidate(records, candidate);
    assign_cells(records);
    candidate->width = records->cell_count;
    candidate->names = 0;
    for (size_t i = 0; i < records->column_count; i++)
        candidate->names += records->states[i].fit != FIT_NONE;
    candidate->suffices = candidate->names >= MIN(2, records->column_count) &&
                          find_missing(records) == RECORDS_NO_COLUMN;
    return row;
}

/*
 * Returns true if the row just split has more than `least` names. It gives up early if it cannot.
 */
static bool has_more_names(const Records *records, size_t least)
{
    size_t possible = records->cell_count;
    for (size_t i = 0; i < records->cell_count && possible > least; i++)
        possible -= !is_name(records, i);
    return possible > least;
}

static Candidate find_best(Records *records)
{
    const ReadBuffer *input = &records->input;
    const char given[] = {records->layout.delimiter, '\0'};
    Candidate best = {0};
    Candidate next = {.at = input->at, .line = input->line};
    for (int i = 0; i < LINES_SEARCHED && next.at < input->end; i++) {
        bool is_blank = false;
        for (const char *delimiter = *given ? given : ",;\t|"; *delimiter; delimiter++) {
            next.delimiter = *delimiter;
            is_blank = split_candidate(records, &next).is_blank || is_blank;
            /* Matching every row of data would cost a hundred times the square of the width. */
            if (best.names && best.at != next.at && !has_more_names(records, best.names))
                continue;
            try_candidate(records, &next);
            const bool is_wider = next.width > best.width && (!best.names || best.at == next.at);
            if (!best.at || next.names > best.names || (next.names == best.names && is_wider))
                best = next;
        }
        if (best.suffices)
            break;
        next.at = read_buffer_next_line(input, read_buffer_line_end(input, next.at));
        next.line++;
        next.lines_above += !is_blank;
    }
    return best;
}

/* Empty lines at the start do not count among the lines searched. */
static void pass_empty_lines(ReadBuffer *input)
{
    while ((*input->at == '\n' || *input->at == '\r') && !read_buffer_is_cut(input, input->at)) {
        input->at = read_buffer_next_line(input, input->at);
        input->line++;
    }
}

/* Excel takes a first line of "sep=;" as the delimiter. */
static void read_separator_line(Records *records)
{
    ReadBuffer *input = &records->input;
    const char *end = read_buffer_line_end(input, input->at);
    if (end - input->at != 5 || strncasecmp(input->at, "sep=", 4) != 0 || end == input->end ||
        strchr("\"", input->at[4]))
        return;
    if (!records->layout.delimiter)
        records->layout.delimiter = input->at[4];
    input->at = read_buffer_next_line(input, end);
    input->line++;
}

static bool report_missing(const Records *records, const Candidate *header, size_t column,
                           Error *err)
{
    Buf wanted = {0};
    for (size_t i = 0; i < records->column_count; i++) {
        if (records->columns[i].required || column == RECORDS_NO_COLUMN) {
            buf_separate(&wanted, ", ");
            buf_add(&wanted, records->columns[i].name);
        }
    }
    Buf found = {0};
    utf8_add_line(&found, records->header, 200);
    if (header->names) {
        records_fail(records, RECORDS_NO_COLUMN, err, "the header has no column \"%s\": %s",
                     records->columns[column].name, buf_text(&found));
        error_hint(err, "add or rename a column; the file needs %s", buf_text(&wanted));
    } else {
        records_fail(records, RECORDS_NO_COLUMN, err, "expected a header, but found: %s",
                     buf_text(&found));
        error_hint(err,
                   "start with a line that names %.300s; if there is one, give --delimiter "
                   "or --encoding",
                   buf_text(&wanted));
        record_reader_note_flag(records, err);
    }
    buf_free(&found);
    buf_free(&wanted);
    return false;
}

static bool check_header(Records *records, const Candidate *header, const SplitRow *row, Error *err)
{
    const size_t repeated = assign_cells(records);
    const size_t missing = find_missing(records);
    if (!header->names && !record_reader_check_text(records, RECORDS_NO_COLUMN, records->raw,
                                                    records->raw_length, err))
        return false;
    if (!header->names || (missing != RECORDS_NO_COLUMN && !row->flaw))
        return report_missing(records, header, missing, err);
    if (row->flaw) {
        records_fail(records, RECORDS_NO_COLUMN, err, "%s", row->flaw);
        return error_hint(err, "%s", row->fix);
    }
    if (repeated != RECORDS_NO_COLUMN) {
        records_fail(records, repeated, err, "the header names this column twice");
        return error_hint(err, "remove or rename one of them");
    }
    return true;
}

static bool is_headerless(const Records *records, const Candidate *best)
{
    const ReadBuffer *input = &records->input;
    const bool has_header = best->names >= NAMES_OF_A_HEADER ||
                            (best->names && find_missing(records) == RECORDS_NO_COLUMN &&
                             best->names * 2 > best->width);
    if (records->options.format == RECORDS_COPY)
        return !has_header || best->lines_above;
    return records->options.headerless_copy && records->options.format != RECORDS_CSV &&
           !has_header && memchr(input->at, '\t', (size_t)(input->end - input->at));
}

static void take_columns_in_order(Records *records)
{
    records->options.format = RECORDS_COPY;
    for (size_t i = 0; i < records->column_count; i++)
        records->states[i] = (ColumnState){.fit = FIT_EXACT, .cell = i};
}

/* A cell that nobody wants, while a column has no cell, may be that column misspelt. */
static void mention_unknown_cells(Records *records, const Candidate *header)
{
    Buf unknown = {0};
    for (size_t i = 0; i < records->cell_count && header->names < records->column_count; i++) {
        if (records->cells[i].length && !is_name(records, i)) {
            buf_separate(&unknown, ", ");
            buf_add(&unknown, records->cells[i].text);
        }
    }
    Buf line = {0};
    utf8_add_line(&line, buf_text(&unknown), 200);
    records->has_other_data = line.length > 0;
    if (line.length)
        log_info("%s: passing over unknown columns: %s", records->name, line.data);
    buf_free(&line);
    buf_free(&unknown);
}

/* Returns true if a cell in the window, which starts at a line, is \N. */
static bool shows_null(const ReadBuffer *input)
{
    for (const char *at = input->at; (at = strstr(at, "\\N")); at += 2)
        if ((at == input->at || strchr("\t\r\n", at[-1])) && strchr("\t\r\n", at[2]))
            return true;
    return false;
}

static void decide_format(Records *records)
{
    RecordFormat *format = &records->options.format;
    RowLayout *layout = &records->layout;
    if (*format == RECORDS_COPY)
        return;
    layout->may_be_copy = *format == RECORDS_DETECT && layout->delimiter == '\t';
    *format = layout->delimiter == '\t' ? RECORDS_TSV : RECORDS_CSV;
    if (layout->may_be_copy && shows_null(&records->input)) {
        log_info("%s has \\N for NULL, so it is read as COPY text, with backslash escapes; if that "
                 "is wrong, give --format tsv",
                 records->name);
        *format = RECORDS_COPY;
    }
}

/* Sorting a file's lines moves its header to the end, where all the rows would pass for a title. */
static bool check_not_last(Records *records, const char *first_line, Error *err)
{
    const ReadBuffer *input = &records->input;
    const size_t width = records->layout.named_width;
    if (width < 2 || !input->ended || input->at + strspn(input->at, " \t\r\n") < input->end)
        return true;
    size_t filled = 0;
    record_split_row(records, first_line);
    for (size_t i = 0; i < records->cell_count; i++)
        filled += records->cells[i].length > 0;
    if (records->cell_count != records->layout.width || filled < 2)
        return true;
    records_fail(records, RECORDS_NO_COLUMN, err, "the header comes after all the rows");
    return error_hint(err, "move it to the first line");
}

bool record_header_read(Records *records, Error *err)
{
    ReadBuffer *input = &records->input;
    RowLayout *layout = &records->layout;
    pass_empty_lines(input);
    read_separator_line(records);
    Candidate header = find_best(records);
    records->line = input->line;
    if (!header.at)
        return records_fail(records, RECORDS_NO_COLUMN, err, "the file has no header");
    SplitRow row = try_candidate(records, &header);
    if (is_headerless(records, &header)) {
        take_columns_in_order(records);
        return true;
    }

    const char *first_line = header.lines_above ? input->at : NULL;
    input->at = header.at;
    input->line = header.line;
    while (row.needs_more) {
        first_line = NULL; /* It leaves the window. */
        if (!record_reader_extend(records, err))
            return false;
        header.at = input->at;
        row = try_candidate(records, &header);
    }
    record_reader_set_raw(records, row.end);
    records->header = mem_strndup(records->raw, records->raw_length);
    if (!check_header(records, &header, &row, err))
        return false;
    if (header.lines_above)
        log_info("%s: the header is on line %" PRId64 ", and what is above it is passed over",
                 records->name, header.line);
    mention_unknown_cells(records, &header);

    layout->header_length = strlen(records->header);
    layout->quotes_all = row.is_all_quoted;
    layout->width = layout->named_width = records->cell_count;
    while (!records->cells[layout->named_width - 1].length)
        layout->named_width--;
    input->at = read_buffer_next_line(input, row.end);
    input->line += row.lines;
    decide_format(records);
    return !first_line || check_not_last(records, first_line, err);
}

/* Returns a number that is the same for any order and case of the same letters. */
static size_t sum_letters(const char *text, size_t length)
{
    size_t sum = 0;
    for (size_t i = 0; i < length; i++)
        sum += (unsigned char)text[i] | 0x20;
    return sum;
}

HeaderMatch record_header_match(const Records *records)
{
    const size_t length = records->raw_length;
    /* With one column, the same text could as well be a value. */
    if (length != records->layout.header_length || records->layout.named_width < 2 ||
        !records->header ||
        sum_letters(records->raw, length) != sum_letters(records->header, length))
        return HEADER_NOT;
    if (strncasecmp(records->raw, records->header, length) == 0)
        return HEADER_SAME;
    return has_more_names(records, 1) ? HEADER_REORDERED : HEADER_NOT;
}
