/* Writes CSV that is safe to open in a spreadsheet, and that records.h reads back unchanged. */
#pragma once

#include "common/base/buf.h"
#include "common/base/error.h"

#include <stdio.h>

/* Set `file` and leave the rest zeroed. */
typedef struct {
    FILE *file;
    Buf row;
    size_t cells;
} CsvWriter;

/*
 * Adds a cell to the row. NULL is an empty cell, and "" a pair of quotes. Text that a spreadsheet
 * would run as a formula gets an apostrophe in front; a negative number does not.
 */
void csv_add(CsvWriter *writer, const char *text);

/* Writes the row. */
bool csv_end_row(CsvWriter *writer, Error *err);

/* Releases the writer's memory. The file stays open. */
void csv_free(CsvWriter *writer);

/*
 * Returns true if a spreadsheet would take `text` for a formula, once any apostrophes at its start
 * are removed. csv_add() puts one more in front of such text, and the reader takes one off.
 */
bool csv_needs_guard(const char *text);
