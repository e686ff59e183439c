/* The DAG folder: the .yaml and .yml files directly in it. */
#pragma once

#include "common/config/settings.h"
#include "scheduler/dag/dag.h"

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
    Arena arena; /* holds all the rest */
    const char *folder;
    const DagFile *files; /* by name, broken ones included */
    size_t file_count;
    const Dag *const *dags; /* by name */
    size_t dag_count;
    uint64_t fingerprint;
} Catalog;

/*
 * Loads settings->dags. A broken file is kept with its error, so this fails only if the folder
 * cannot be read: ERROR_USAGE. Call catalog_free() whatever the outcome.
 */
bool catalog_load(Catalog *catalog, const Settings *settings, Error *err);
void catalog_free(Catalog *catalog);

/* NULL if no such DAG loaded. */
const Dag *catalog_get(const Catalog *catalog, const char *name);

/*
 * Whether a DAG file, an SQL file that one names or tzdata has changed, come or gone since the
 * load, even a failed one. It costs one stat() a file.
 */
bool catalog_is_stale(const Catalog *catalog);

/* Whether a file of this name, given without its extension, could define the DAG `name`. */
bool catalog_could_define(const char *file_name, const char *name);

/*
 * The absolute path that an operand stands for, with or without its extension: from the working
 * folder or, for a bare name, the DAG folder. NULL if it is a bare name that no file has.
 */
const char *catalog_find_file(Arena *arena, const Settings *settings, const char *operand);

/*
 * The DAG that a command's operand names: a DAG in the folder, or the path of any DAG file. Reads
 * only the files that could define it. ERROR_USAGE gives the file's problems, or a suggestion.
 */
const Dag *catalog_find(Arena *arena, const Settings *settings, const char *name_or_path,
                        Error *err);
