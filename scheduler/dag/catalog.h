/*
 * The DAGs of the DAG folder, loaded from the .yaml and .yml files directly in it. A runner loads
 * them all, and asks whether they have changed. A command that needs one DAG finds it by name.
 */
#pragma once

#include "scheduler/dag/load.h"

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

/* Returns NULL if no DAG of that name has loaded. */
const Dag *catalog_get(const Catalog *catalog, const char *name);

/*
 * Returns true if a DAG file, an SQL file that one names, or tzdata has been added, changed or
 * removed since the load, even if that load failed. It costs one stat() for each file.
 */
bool catalog_is_stale(const Catalog *catalog);

/*
 * Returns the paths of the files in subfolders of settings->dags that look like DAGs, though no
 * catalog reads them. It passes over hidden folders and the state folder, and never fails.
 */
TextList catalog_find_unread(Arena *arena, const Settings *settings);

/* Returns true if a file of this name, given without its extension, could define the DAG. */
bool catalog_could_define(const char *file_name, const char *name);

/*
 * Returns the absolute path of the file that an operand names, with or without its extension. The
 * path starts from the working folder or, for a bare name, from the DAG folder. Returns NULL for a
 * bare name that no file has.
 */
const char *catalog_find_file(Arena *arena, const Settings *settings, const char *operand);

/*
 * Loads the DAG that a command's operand names: a DAG in the folder, or the path of any DAG file.
 * It reads only the files that could define that DAG. Fails with ERROR_USAGE and the file's
 * problems, or with ERROR_NOT_FOUND and a suggestion.
 */
const Dag *catalog_find(Arena *arena, const Settings *settings, const char *name_or_path,
                        Error *err);
