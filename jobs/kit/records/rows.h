/*
 * Reads records from the rows below a header. It passes over blank rows and repeated headers,
 * checks each row's width, and gives the columns their cells.
 */
#pragma once

#include "jobs/kit/records/reader.h"

/* These do the work of records_next(): the first for CSV and TSV, the second for COPY text. */
RecordStatus record_rows_next(Records *records, Error *err);
RecordStatus record_rows_next_copy(Records *records, Error *err);
