/* From the YAML of one file to checked DAGs. */
#pragma once

#include "scheduler/dag/catalog.h"

enum {
    LOAD_MAX_SQL_BYTES = 16 * 1024 * 1024, /* in all the SQL files that one DAG file names */
    LOAD_MAX_DEFAULTS = 2000,              /* values under default_args */
};

typedef struct {
    const char *name; /* as the DAG file has it */
    const char *path;
    const char *text; /* NULL if it could not be read */
} SqlFile;

/* All that a DAG was made from. */
typedef struct DagOrigin {
    const char *path;
    const char *yaml;
    size_t variant; /* which combination of the matrix */
    const SqlFile *sql_files;
    size_t sql_file_count;
} DagOrigin;

/* Everything goes in `arena`. `path` is absolute. */
DagFile load_file(Arena *arena, const char *path, const Settings *settings);

/* The same for text in memory. `settings` may be NULL, to leave declared names unchecked. */
DagFile load_text(Arena *arena, const char *path, const char *bytes, size_t length,
                  const Settings *settings);

/* Makes one DAG again, reading no file but its zone's. Borrows the text of its SQL files. */
DagFile load_origin(Arena *arena, const DagOrigin *origin);

/* Whether it ends in .yaml or .yml, in any case. */
bool load_has_extension(const char *path);

/* The name of the file without folder and extension. */
const char *load_name(Arena *arena, const char *path);
