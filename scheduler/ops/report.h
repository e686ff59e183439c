/* One DAG's two blocks of the report. */
#pragma once

#include "common/db/db.h"
#include "scheduler/dag/dag.h"
#include "scheduler/page/page.h"

typedef struct {
    const char *name;
    const Dag *dag; /* as it is in the folder now, or NULL */
    bool is_paused;
    int64_t runs;      /* at most */
    int64_t log_bytes; /* at most */
} HistoryScope;

bool history_add(Report *report, Db *db, const Settings *settings, const HistoryScope *scope,
                 Error *err);
