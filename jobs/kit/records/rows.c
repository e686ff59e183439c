#include "jobs/kit/records/rows.h"

#include "jobs/kit/records/header.h"
#include "jobs/kit/records/split.h"

#include <string.h>

/*
 * Empty cells past the header are harmless if every row has them. In one row alone they mean that
 * a stray delimiter has pushed the others along.
 */
static bool check_width(Records *records, Error *err)
{
    RowLayout *layout = &records->layout;
    const size_t count = records->cell_count;
    if (!layout->first_width)
        layout->first_width = count;
    bool fits =
        count >= layout->named_width && (count <= layout->width || count == layout->first_width);
    for (size_t i = layout->named_width; fits && i < count; i++)
        fits = !records->cells[i].length;
    if (fits)
        return true;

    records_fail(records, RECORDS_NO_COLUMN, err, "the row has %s, but the header has %zu",
                 text_quantity((int64_t)count, "cell", "cells").text, layout->named_width);
    if (count < layout->named_width)
        return error_hint(err, "complete the row, or remove it if it is a note");
    return error_hint(err, "put quotes around a value that holds the delimiter");
}

/* Gives the columns their cells. */
static RecordStatus take_cells(Records *records, Error *err)
{
    if (records->layout.named_width && !check_width(records, err))
        return RECORD_BAD;
    for (size_t i = 0; i < records->column_count; i++) {
        ColumnState *state = &records->states[i];
        if (state->fit && state->cell < records->cell_count)
            state->value = records->cells[state->cell];
    }
    return RECORD_READ;
}

static RecordStatus refuse_second_header(const Records *records, Error *err)
{
    records_fail(records, RECORDS_NO_COLUMN, err,
                 "a second header has the columns in another order");
    error_hint(err, "split the file at this line, and read each part by itself");
    return RECORD_FAILED;
}

static bool check_not_copy(const Records *records, Error *err)
{
    for (size_t i = 0; i < records->cell_count; i++) {
        if (records->cells[i].length == 2 && text_equal(records->cells[i].text, "\\N")) {
            records_fail(records, RECORDS_NO_COLUMN, err, "\\N may be text, or may stand for NULL");
            return error_hint(err, "give --format tsv or --format copy");
        }
    }
    return true;
}

static RecordStatus take_row(Records *records, const SplitRow *row, Error *err)
{
    if (row->flaw) {
        records_fail(records, RECORDS_NO_COLUMN, err, "%s", row->flaw);
        error_hint(err, "%s", row->fix);
        return RECORD_BAD;
    }
    if (!record_reader_check_raw(records, err) ||
        (records->layout.may_be_copy && !check_not_copy(records, err)))
        return RECORD_BAD;
    return take_cells(records, err);
}

RecordStatus record_rows_next(Records *records, Error *err)
{
    ReadBuffer *input = &records->input;
    while (input->at < input->end || !input->ended) {
        read_buffer_pass_mark(input);
        const SplitRow row = record_split_row(records, input->at);
        if (row.needs_more) {
            if (!record_reader_extend(records, err))
                return RECORD_FAILED;
            continue;
        }
        record_reader_set_raw(records, row.end);
        input->at = read_buffer_next_line(input, row.end);
        input->line += row.lines;
        const HeaderMatch match = record_header_match(records);
        if (match == HEADER_REORDERED)
            return refuse_second_header(records, err);
        if (row.flaw || (!row.is_blank && match == HEADER_NOT))
            return take_row(records, &row, err);
    }
    return RECORD_END;
}

RecordStatus record_rows_next_copy(Records *records, Error *err)
{
    for (;;) {
        records->cell_count = 0;
        const RecordStatus status = record_reader_next_line(records, err);
        if (status != RECORD_READ)
            return status;
        /* psql and pg_dump end the data with a line of "\.". */
        if (records->raw_length == 2 && memcmp(records->raw, "\\.", 2) == 0)
            continue;
        if (!record_split_copy_line(records, err))
            return RECORD_BAD;
        const HeaderMatch match = record_header_match(records);
        if (match != HEADER_SAME)
            return match == HEADER_NOT ? take_cells(records, err)
                                       : refuse_second_header(records, err);
    }
}
