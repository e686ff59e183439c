/*
 * The state of a record reader, and the functions that all its formats share. It is private to this
 * folder: other code includes jobs/kit/records.h, whose records.c has a map of the parts.
 */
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

/*
 * What a column's values have shown about one ambiguity. An answer is a DecimalMark or a DateOrder,
 * which are bits and can be combined.
 */
typedef struct {
    int shown;
    int assumed; /* The answer that an ambiguous value has been read with. */
    bool looked_ahead;
} Evidence;

typedef struct {
    RecordValue value;
    NameFit fit;
    size_t cell;  /* its position in a row, if it fits one */
    int64_t line; /* where a JSON value starts */
    Evidence evidence[AMBIGUITY_COUNT];
    RecordSearch search; /* How far its path has led into nested JSON. */
    bool warned;         /* A word such as "n/a" has drawn its one warning. */
} ColumnState;

typedef struct {
    char delimiter;
    bool quotes_all;    /* The file quotes every cell, so "" is an empty one. */
    size_t named_width; /* the header's cells, up to the last that has a name */
    size_t width;       /* all of the header's cells */
    size_t first_width; /* the cells of the first row below it */
    size_t header_length;
    bool may_be_copy; /* It counts as TSV only because no early cell was \N. */
} RowLayout;

/* How far a JSON document has been read. */
typedef struct {
    enum {
        AT_VALUE,
        IN_OBJECT,      /* in an object that json_path leads through */
        IN_OUTER_ARRAY, /* in such an array */
        IN_ARRAY,       /* in the array of records */
    } where;
    const char *path; /* what is left of json_path */
    size_t depth;     /* how many such objects and arrays are open */
    uint64_t arrays;  /* a bit for each depth, set if an array is open there */
    size_t position;  /* of the next item in the outer array */
    /*
     * Where a key was taken that is not the preferred one (see json_path.h), these hold what was
     * left of the path, and the depth.
     */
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

/* Remembers which column each JSON key has turned out to be. */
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
    /*
     * The columns whose paths have several steps. The array has room after them for those that are
     * open at each further depth.
     */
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

/* Returns a reader of the later records that are already in memory. Close it as usual. */
Records *record_reader_look_ahead(const Records *records);

/* Reads more input for a record that is not yet whole, unless it is past the limit. */
bool record_reader_extend(Records *records, Error *err);

/* Returns room for the values of any record in the window. Earlier values become invalid. */
char *record_reader_scratch(Records *records);

/* Makes the text from the window's start to `end` the current record. */
void record_reader_set_raw(Records *records, const char *end);

/* These fail for text that is not UTF-8 or holds a NUL; the second also for a record too long. */
bool record_reader_check_text(const Records *records, size_t column, const char *text,
                              size_t length, Error *err);
bool record_reader_check_raw(const Records *records, Error *err);

/* Adds the caller's `flag_note` to a hint that names a flag. Returns false. */
bool record_reader_note_flag(const Records *records, Error *err);

/* Keeps in `search` whichever of the two got further. */
void record_reader_merge_search(RecordSearch *search, RecordSearch other);

/* Makes the next line that is not blank the current record, and moves past it. */
RecordStatus record_reader_next_line(Records *records, Error *err);
void record_reader_clear_values(Records *records);
