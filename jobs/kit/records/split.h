/*
 * Splits one row of CSV, TSV or COPY text into `records->cells`. It knows nothing of what the cells
 * mean: header.h tries it on lines that may be the header, and rows.h uses it for the data.
 */
#pragma once

#include "jobs/kit/records/reader.h"

typedef struct {
    const char *end; /* the end of its last line */
    int64_t lines;   /* how many lines it takes up */
    bool is_blank;
    bool is_all_quoted;
    bool needs_more;  /* It runs past the window, and must be split again. */
    const char *flaw; /* what is wrong with it, or NULL */
    const char *fix;
} SplitRow;

/* Splits the CSV or TSV row at `at` into `records->cells`, as `records->layout` says. */
SplitRow record_split_row(Records *records, const char *at);

/* Splits the current record, a line of COPY text. Fails for too many cells or an escape that is not
 * text. */
bool record_split_copy_line(Records *records, Error *err);
