/* Finds the header of a file of rows, and recognises it when it comes again further down. */
#pragma once

#include "jobs/kit/records/reader.h"

/* Finds the header and the delimiter, and tells CSV, TSV and COPY text apart. */
bool record_header_read(Records *records, Error *err);

/* Says whether the row just split is the header again, as when files were joined. */
typedef enum {
    HEADER_NOT,
    HEADER_SAME,
    HEADER_REORDERED,
} HeaderMatch;
HeaderMatch record_header_match(const Records *records);
