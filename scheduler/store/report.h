/*
 * Reads the rows that the web page shows. The page's script is their only reader, and a report may
 * hold 100,000 of them, so they are not made into structs. They come as JSON text, in the form
 *
 *     {"columns": [names], "rows": [[cells]]}
 *
 * Times are milliseconds since 1970, and NULLs at the end of a row are left out. The columns are
 * those of the queries in sql/scheduler/report/. All results are in the arena.
 */
#pragma once

#include "common/db/db.h"
#include "scheduler/dag/dag.h"

/* Returns the one row of facts about the whole installation, or NULL on failure. */
const char *report_read_site(Db *db, Arena *arena, Error *err);

typedef struct {
    const char *digest;
    const Dag *dag; /* NULL if the definition does not load on this host */
} ReportDefinition;

typedef struct {
    const char *runs, *tasks, *tries; /* Tables as JSON text. */
    size_t run_count;
    ReportDefinition *definitions; /* Those of the runs, the newest run's first. */
    size_t definition_count;
    int64_t *open_runs; /* The ids of the runs that have not ended. */
    size_t open_count;
    TextList live_logs; /* The paths of the logs of tries that have not ended. */
} ReportRows;

/*
 * Reads a DAG's latest runs from one snapshot: `max_runs` of them, or fewer if they have very many
 * tasks, and the run that makes it failing. The ends of their logs take up `max_log_bytes` at most.
 */
bool report_read_dag(Db *db, Arena *arena, const char *dag, int64_t max_runs, int64_t max_log_bytes,
                     ReportRows *rows, Error *err);
