/* Why a run or a task is not running. */
#pragma once

#include "common/config/settings.h"
#include "common/db/db.h"
#include "scheduler/run/run.h"

typedef struct {
    const char *run;    /* or NULL */
    const char **tasks; /* for the pending instances of each; NULL if it has none */
} Waiting;

/* The texts are in the run's arena. */
bool waiting_explain(Db *db, const Settings *settings, Run *run, Waiting *waiting, Error *err);
