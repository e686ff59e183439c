/*
 * Converts the YAML of Airflow's dag-factory into rota's DAG files. It writes nothing itself: the
 * caller gets each DAG's text, and a remark on everything that was changed or left out.
 */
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
    bool is_loss; /* The DAG will not do what it did. Otherwise this is only a note. */
} Remark;

typedef struct {
    const ImportedDag *dags;
    size_t dag_count;
    const Remark *remarks; /* on everything that was changed or left out */
    size_t remark_count;
    TextList defaults_files; /* those that were applied */
} Import;

/*
 * Converts one file, into `arena`. Relative dates such as "2 days" count back from `now`. It fails
 * only on bad YAML, with ERROR_USAGE; whatever cannot be converted becomes a remark.
 */
bool import_file(Arena *arena, const char *path, Timestamp now, Import *import, Error *err);
