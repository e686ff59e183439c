/*
 * Loads an input into a temporary table, and reads it back sorted by time. PostgreSQL parses the
 * values and prints them in one spelling, so that equal values can then be compared as text. The
 * table has a connection of its own, so that its rows can stream in while the job's connection
 * writes.
 */
#pragma once

#include "common/base/sha256.h"
#include "jobs/archive/shard_sql.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/records.h"

/* Where records come from: the file at `name`, or else the reply in `bytes`. */
typedef struct {
    const char *name;
    const Buf *bytes; /* for a response with a list, a reply's records are the items of one page */
    RecordOptions options;
    Timestamp at; /* for records without a time, and for all of a reply; or TIMESTAMP_NONE */
    /*
     * For each of response_columns(), a value to use in place of the input's, or NULL. The array
     * itself may be NULL.
     */
    const char *const *given;
    bool allows_future; /* otherwise a time more than a day from now is an error */
} IngestInput;

typedef struct {
    const char *text; /* COPY text, still escaped and not terminated */
    size_t length;
} StagedField;

/* A record, or the end of the page whose items came just before. */
typedef struct {
    Timestamp time;
    bool ends_page;
    const StagedField *fields; /* response_columns(), and then the id of a page's list */
} StagedRow;

typedef struct InputTable InputTable;

/* `list` is the shard of the response's list, or NULL if it has none. */
InputTable *input_table_open(Job *job, const Response *response, const ShardSpec *list, Error *err);
void input_table_close(InputTable *table);

typedef struct {
    int64_t records, pages;
    Sha256Text digest; /* for a reply: of the fields that its records hold, in their order */
} InputCounts;

/* Replaces what is staged with all of `input`. An error names the place in the input. */
bool input_table_load(InputTable *table, const IngestInput *input, InputCounts *counts, Error *err);

/*
 * Returns true if no input so far has held the field, which may also be "retrieved_at", although
 * there was other data where its path stopped. The path may then be misspelt.
 */
bool input_table_has_missed(const InputTable *table, const char *field);

/* Goes through what is staged, by time and then in the input's order, until `*more` is false. */
bool input_table_start_reading(InputTable *table, Error *err);
bool input_table_next(InputTable *table, StagedRow *row, bool *more, Error *err);
