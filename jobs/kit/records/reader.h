/* What the parts of the record reader share. Its users include jobs/kit/records.h. */
#pragma once

#include "common/base/map.h"
#include "jobs/kit/records.h"
#include "jobs/kit/records/read_buffer.h"

enum {
    RECORD_READER_MARGIN = 16, /* the most that a parser looks past the place where it stops */
};

/* How well a name in the file fits a column; a better one displaces a worse. */
typedef enum {
    FIT_NONE,
    FIT_LOOSE_ALIAS,
    FIT_LOOSE,
    FIT_ALIAS,
    FIT_EXACT,
} NameFit;

/* The two things that a value's spelling may leave open. */
typedef enum {
    AMBIGUITY_DECIMAL,
    AMBIGUITY_DATES,
    AMBIGUITY_COUNT,
} Ambiguity;

/* What a column has shown about a question. Answers are DecimalMarks or DateOrders, as bits. */
typedef struct {
    int shown;
    int assumed; /* for an ambiguous value */
    bool looked_ahead;
} Evidence;

typedef struct {
    RecordValue value;
    NameFit fit;
    size_t cell;  /* its position in a row, if it fits one */
    int64_t line; /* where a JSON value starts */
    Evidence evidence[AMBIGUITY_COUNT];
    RecordSearch search; /* below the outermost object */
    bool warned;         /* of a word that was taken for a missing value */
} ColumnState;

typedef struct {
    char delimiter;
    bool quotes_all;    /* so "" is no different from an empty cell */
    size_t named_width; /* the header's cells, up to the last that has a name */
    size_t width;       /* all of them */
    size_t first_width; /* the cells of the first row below it */
    size_t header_length;
    bool may_be_copy; /* it is taken for TSV only because no cell was \N at first */
} RowLayout;

/* How far a JSON document has been read. */
typedef struct {
    enum {
        AT_VALUE,
        IN_OBJECT,      /* one that json_path leads through */
        IN_OUTER_ARRAY, /* the same */
        IN_ARRAY,       /* of the records */
    } where;
    const char *path; /* what is left of json_path */
    size_t depth;     /* of such objects and arrays */
    uint64_t arrays;  /* a bit for each depth, set if an array is open there */
    size_t position;  /* of the next item in the outer array */
    /* What was left of the path at the depth where a key other than the preferred one was taken. */
    const char *guessed_path;
    size_t guessed_depth;
    bool is_first; /* nothing has been read yet from the innermost object or array */
    bool found;    /* the path has been followed to its end */
    int64_t items;
} JsonCursor;

/* A column that lies somewhere inside the JSON value being read, and the path from there to it. */
typedef struct {
    size_t column;
    const char *rest;
} OpenPath;

typedef struct {
    OpenPath *items;
    size_t count;
} OpenPaths;

/* The JSON keys that have been searched for. */
typedef struct {
    Map answers; /* the column and the fit, in one number */
    Arena text;
    size_t searches;
} KnownKeys;

struct Records {
    const char *name;
    RecordOptions options; /* with the format decided */
    const RecordColumn *columns;
    size_t column_count;
    size_t nesting; /* the greatest depth of a column's path */
    /* The columns whose paths have several steps. Room follows for those open at each depth. */
    OpenPaths paths;
    bool has_other_data; /* the header, or an outermost object, has a name that no column took */
    ColumnState *states;
    ReadBuffer input;
    Records *parent; /* of a nested reader */
    size_t parent_column;

    RowLayout layout;
    char *header;
    JsonCursor cursor;
    KnownKeys known_keys;

    /* The current record. */
    int64_t line;
    const char *raw;
    size_t raw_length;
    RecordValue *cells;
    size_t cell_count;
    size_t cell_capacity;
    char *scratch; /* the text of its values */
    size_t scratch_capacity;

    Buf decimal;
    ShortText converted;
    Sha256Text digest;
};

/* Returns a reader with no input yet. `options` may be NULL. Release it with records_close(). */
Records *record_reader_new(const char *name, const RecordColumn *columns,
                           const RecordOptions *options);

bool record_reader_is_json(const Records *records);

/* A reader of the records after the current one that are already in memory. Close it as usual. */
Records *record_reader_look_ahead(const Records *records);

/* Reads more input for a record that is not yet whole, unless it is past the limit. */
bool record_reader_extend(Records *records, Error *err);

/* Room for the values of any record in the window. Earlier values become invalid. */
char *record_reader_scratch(Records *records);

/* Makes the text from the window's start to `end` the current record. */
void record_reader_set_raw(Records *records, const char *end);

/* These fail for text that is not UTF-8 or holds a NUL; the second also for a record too long. */
bool record_reader_check_text(const Records *records, size_t column, const char *text,
                              size_t length, Error *err);
bool record_reader_check_raw(const Records *records, Error *err);

/* Follows a hint that names a flag, and adds the caller's note on flags to it. Returns false. */
bool record_reader_note_flag(const Records *records, Error *err);

/* Keeps in `search` whichever of the two got further. */
void record_reader_merge_search(RecordSearch *search, RecordSearch other);

/* Makes the next line that is not blank the current record, and moves past it. */
RecordStatus record_reader_next_line(Records *records, Error *err);
void record_reader_clear_values(Records *records);
