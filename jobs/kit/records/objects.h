/*
 * Reads records from JSON objects, which are either one on each line or in a document of any size.
 */
#pragma once

#include "jobs/kit/records/reader.h"

/* These do the work of records_next(): the first for a document, the second for JSON Lines. */
RecordStatus record_objects_next(Records *records, Error *err);
RecordStatus record_objects_next_line(Records *records, Error *err);
