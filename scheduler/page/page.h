/*
 * The HTML report: the files in page/, with the data as JSON between them. Each DAG has a short
 * block, which the overview reads, and a long one, which is parsed only when the DAG is opened.
 */
#pragma once

#include "common/config/settings.h"
#include "common/db/db.h"

typedef struct {
    TextList dags;     /* or none, for all that are in the folder or have runs */
    int64_t runs;      /* of each DAG */
    int64_t log_bytes; /* shared evenly among the DAGs */
} ReportScope;

typedef struct {
    Buf html; /* the caller frees it, whatever the outcome */
    int64_t dags, runs;
} Report;

/* `report` starts zeroed. Each DAG is read from one snapshot. */
bool report_make(Report *report, Db *db, const Settings *settings, const ReportScope *scope,
                 Error *err);
