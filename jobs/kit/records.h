/*
 * The one reader of data files: CSV, TSV, JSON Lines, JSON and PostgreSQL's COPY text. It streams,
 * holding one record at a time, and takes files as people save them (see docs/files.md). The caller
 * lists the columns that it wants, and afterwards names each by its position in that list:
 *
 *     while ((status = records_next(records, err)) == RECORD_READ)
 *         if (!records_time(records, AUDITED_AT, &time, err)) ...
 *
 * Every error about the data is ERROR_FAILED, and names the file, the line and the column.
 */
#pragma once

#include "common/cli/cli.h"
#include "common/text/parse_loose.h"

enum {
    RECORDS_MAX_BYTES = 16 * 1024 * 1024, /* of one record */
    RECORDS_MAX_COLUMNS = 4096,
};

typedef enum {
    RECORDS_DETECT,
    RECORDS_CSV,
    RECORDS_TSV,
    RECORDS_JSON,  /* an array of objects, or objects one after another */
    RECORDS_JSONL, /* an object on each line, so that a bad line can be passed over */
    RECORDS_COPY,  /* tabs, backslash escapes, \N for NULL, and a header or none */
} RecordFormat;

/* How to read a file. What is left zero is detected. Text is borrowed until the reader closes. */
typedef struct {
    RecordFormat format;
    const char *delimiter; /* one character, or "tab" */
    const char *encoding;  /* as iconv names it */
    DecimalMark decimal;
    DateOrder date_order;
    const char *json_path; /* where the array of records is, such as "data.items" */
    /*
     * Tab-separated lines without a header are COPY text, not an error. Their fields are then
     * the columns in order, and a line may have any number: see records_field_count().
     */
    bool headerless_copy;
    bool digest; /* makes records_digest() available */
    /* For a caller that has no such flags: this is added to each hint that names one. */
    const char *flag_note;
} RecordOptions;

/* The flags that set those options, for a Command, and the function that reads them. */
extern const Option records_options[];
RecordOptions records_read_options(const Args *args);

/* The names of each DecimalMark and DateOrder, for settings that stand in for those flags. */
extern const char *const records_decimal_marks[];
extern const char *const records_date_orders[];

/*
 * Names match whatever their case, spaces and punctuation: "Node ID" is node_id. In JSON, a name
 * is also a path into nested objects and arrays (see records/json_path.h). Columns that nobody
 * asked for are ignored.
 */
typedef struct {
    const char *name;  /* NULL ends a list */
    bool required;     /* A header or an object that lacks it is an error. It may be null. */
    const char *alias; /* another name for it, or NULL */
} RecordColumn;

typedef enum {
    RECORD_ABSENT, /* no such column or key */
    RECORD_NULL,   /* null, \N or an empty cell */
    RECORD_TEXT,   /* a JSON string, or any cell that is not empty */
    /* This kind and those below come only from JSON, and keep their text as it is written. */
    RECORD_NUMBER,
    RECORD_BOOL,
    RECORD_ARRAY,
    RECORD_OBJECT,
} RecordKind;

typedef struct {
    RecordKind kind;
    const char *text; /* valid UTF-8 without NULs, terminated; NULL if absent or null */
    size_t length;
} RecordValue;

typedef enum {
    RECORD_READ,
    RECORD_END,
    RECORD_BAD,    /* Fills `err`. This record is malformed, but the next can be read. */
    RECORD_FAILED, /* Fills `err`. Reading cannot go on, as after a stop request. */
} RecordStatus;

typedef struct Records Records;

/*
 * Reads as far as the header. "-" is stdin, and a file that cannot be opened is ERROR_USAGE.
 * `path` and `columns` are borrowed until the close.
 */
Records *records_open(const char *path, const RecordColumn *columns, const RecordOptions *options,
                      Error *err);

/* Does the same for bytes in memory, which are borrowed too. Errors call them `name`. */
Records *records_open_bytes(const char *name, const char *bytes, size_t length,
                            const RecordColumn *columns, const RecordOptions *options, Error *err);

/*
 * Reads the objects of the JSON array in `column` of the current record; any other value is an
 * error. Cheap enough for every record. Close it before `parent` moves on.
 */
Records *records_open_nested(Records *parent, size_t column, const RecordColumn *columns,
                             Error *err);

/* NULL is allowed. */
void records_close(Records *records);

/* Moves to the next record, passing over blank rows. Values last until the next call. */
RecordStatus records_next(Records *records, Error *err);

const RecordValue *records_value(const Records *records, size_t column);

/* Returns the value as it was written, or NULL if it is absent or null. */
const char *records_text(const Records *records, size_t column);

/* Returns true if the value is absent, null, blank, NULL, \N or N/A. Do not ask it of text. */
bool records_is_missing(const Records *records, size_t column);

/*
 * These read the usual spellings ("1.234,5", "Yes", "9 Mar 2026 4:00 PM"), and refuse one that is
 * ambiguous with the option that settles it. A missing value is an error, so where one is allowed,
 * ask records_is_missing() first.
 */
bool records_integer(Records *records, size_t column, int64_t *value, Error *err);
bool records_bool(Records *records, size_t column, bool *value, Error *err);
bool records_time(Records *records, size_t column, Timestamp *value, Error *err); /* default UTC */
bool records_written_time(Records *records, size_t column, WrittenTime *value, Error *err);

/* Refuses 1.23457E+11, which is all that Excel saves of an id with twelve digits or more. */
bool records_check_digits(const Records *records, size_t column, Error *err);

/* Returns a number with all its digits, as SQL and JSON write it. It lasts until the next call. */
const char *records_decimal(Records *records, size_t column, Error *err);

/* The kinds of column whose values people spell in more ways than PostgreSQL reads. */
typedef enum {
    RECORD_AS_TEXT, /* as it is, so that "NA" is no missing value */
    RECORD_AS_INTEGER,
    RECORD_AS_DECIMAL,
    RECORD_AS_BOOL,
    RECORD_AS_DATE,
    RECORD_AS_LOCAL_TIME,
    RECORD_AS_INSTANT,
    RECORD_AS_OTHER, /* as it is, unless it is missing */
} RecordType;

/*
 * Sets `*text` to the value as PostgreSQL reads it, or to NULL if it is missing; the first word
 * such as "n/a" in a column draws a warning. The text lasts until the next call on `records`.
 */
bool records_sql(Records *records, size_t column, RecordType type, const char **text, Error *err);

/*
 * Reports a failed check of the caller's own, as "FILE, line N, column NAME: " and the message.
 * Returns false.
 */
#define RECORDS_NO_COLUMN SIZE_MAX
bool records_fail(const Records *records, size_t column, Error *err, const char *format, ...)
    PRINTF_LIKE(4, 5);

/*
 * These return the line on which the current record starts, even if it is bad, and its text in
 * UTF-8 without the line end.
 */
int64_t records_line(const Records *records);
const char *records_raw(const Records *records, size_t *length); /* not terminated */

/* Returns the header's text, for a file of rejected rows, or NULL if there is no header. */
const char *records_raw_header(const Records *records);

/* Returns the number of fields in the current row of CSV, TSV or COPY text, wanted or not. */
size_t records_field_count(const Records *records);

/* Returns true if the header has the column, or if the file has no header. */
bool records_has_column(const Records *records, size_t column);

/* How near the records have come to holding a column. It tells a misspelt name from a rare one. */
typedef struct {
    bool is_found;
    size_t matched; /* The most bytes of the column's path that any record has matched. */
    /* Where that match stopped there was something that no column took, which may be this one. */
    bool has_other_data;
} RecordSearch;

/* Adds what the records so far have shown to `search`, which starts zeroed and may span readers. */
void records_add_search(const Records *records, size_t column, RecordSearch *search);

RecordFormat records_format(const Records *records); /* never RECORDS_DETECT */
const char *records_name(const Records *records);    /* the path, or "stdin" */

/* These count bytes, for a progress bar. The size is 0 if it is unknown, as for a pipe. */
int64_t records_size(const Records *records);
int64_t records_position(const Records *records);

/* Returns the SHA-256 of the file in hex. Call it after RECORD_END, with the option `digest`. */
const char *records_digest(Records *records);
