/*
 * Gathers the data that the web page shows, as a series of JSON objects called blocks:
 *
 *     site-data   once: the time, the host, broken files, and whether a runner is ticking
 *     dag-data    for each DAG: its description, health and runs, which the overview shows
 *     task-data   for each DAG: its graphs, tasks and tries, parsed only when the DAG is opened
 *
 * page/static/model.js reads them. Each DAG is read from one snapshot of the database.
 */
#pragma once

#include "scheduler/ops/ops.h"

typedef struct {
    TextList dags;     /* Empty for every DAG that is in the folder or has runs. */
    int64_t runs;      /* The most runs of each DAG. */
    int64_t log_bytes; /* Room for the ends of logs, which the DAGs share evenly. */
} ReportScope;

typedef struct {
    int64_t dags, runs;
} ReportTotals;

/* Takes one block. The text is valid only during the call. */
typedef void ReportSink(const char *kind, const char *json, void *context);

bool report_gather(const Ops *ops, const ReportScope *scope, ReportSink *sink, void *context,
                   ReportTotals *totals, Error *err);
