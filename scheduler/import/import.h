/* Converting the YAML of Airflow's dag-factory into DAG files. */
#pragma once

#include "common/base/arena.h"
#include "common/text/timestamp.h"

typedef struct {
    const char *name;
    const char *yaml; /* known to load */
} ImportedDag;

typedef struct {
    const char *text;  /* as `rota check` shows a problem, with the line */
    const char *brief; /* place and message, on one line */
    int line;
    bool is_loss; /* the DAG will not do what it did; otherwise this is only a note */
} Remark;

typedef struct {
    const ImportedDag *dags;
    size_t dag_count;
    const Remark *remarks; /* on everything that was changed or left out */
    size_t remark_count;
    TextList defaults_files; /* those that were applied */
} Import;

/* The result is in `arena`. `now` settles relative dates. Fails only on bad YAML: ERROR_USAGE. */
bool import_file(Arena *arena, const char *path, Timestamp now, Import *import, Error *err);
