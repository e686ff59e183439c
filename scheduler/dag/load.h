/*
 * Loads one DAG file into checked DAGs. Loading never fails as such: the DagFile that is returned
 * holds either the DAGs or every problem that was found. The parts of the loader are in load/.
 */
#pragma once

#include "common/config/settings.h"
#include "scheduler/dag/dag.h"

enum {
    LOAD_MAX_SQL_BYTES = 16 * 1024 * 1024, /* in all the SQL files that one DAG file names */
    LOAD_MAX_DEFAULTS = 2000,              /* values under default_args */
};

typedef struct {
    const char *path;     /* absolute */
    const char *name;     /* without folder and extension; the names of its DAGs start with it */
    const char *error;    /* every problem as `rota check` shows it, or NULL if the file loaded */
    const char *warnings; /* of a file that loaded, or NULL */
    const Dag *dags;      /* several with a matrix; none if there is an error */
    size_t dag_count;
    TextList sql_files; /* absolute paths of those that it names */
} DagFile;

typedef struct {
    const char *name; /* as the DAG file has it */
    const char *path;
    const char *text; /* NULL if it could not be read */
} SqlFile;

/* Everything that a DAG was made from, which is enough to make it again. */
typedef struct DagOrigin {
    const char *path;
    const char *yaml;
    size_t variant; /* which combination of the matrix */
    const SqlFile *sql_files;
    size_t sql_file_count;
} DagOrigin;

/* Loads the file at the absolute `path`. The result lives in `arena`. */
DagFile load_file(Arena *arena, const char *path, const Settings *settings);

/* Loads text from memory. With NULL `settings`, declared names such as pools are not checked. */
DagFile load_text(Arena *arena, const char *path, const char *bytes, size_t length,
                  const Settings *settings);

/* Makes one DAG again, and reads no file except tzdata. The DAG borrows the origin's SQL text. */
DagFile load_origin(Arena *arena, const DagOrigin *origin);

/* Returns true if the path ends in .yaml or .yml, in any case. */
bool load_has_extension(const char *path);

/* Returns the file's name without its folder and extension. */
const char *load_name(Arena *arena, const char *path);
