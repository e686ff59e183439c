/*
 * Checks a BatchSpec against the catalog, and turns it into the pieces of SQL that the engine's
 * statements are made of. The statements themselves are templates in sql/kit/batch/.
 */
#pragma once

#include "jobs/kit/batch/session.h"

typedef struct {
    Arena arena; /* holds every string below */
    const BatchSpec *spec;
    const char *oid;
    const char *name;     /* as the user would write it in SQL */
    const char *row_type; /* the name of the composite type of its rows */
    const char *alias;    /* what expressions call the table */
    const char *key;      /* an expression that names a row for people */
    const char *set;      /* the list after SET */
    const char *stale;  /* a test that is never NULL; no index can serve it, so scans go by ctid */
    const char *wrong;  /* the position of the first assignment that a row fails, or NULL */
    const char *values; /* the assigned columns, each cast to text */
    const char *wanted; /* their expressions, each cast to text */
    const char *trial_check, *evaluate_copies; /* whole statements, from the files of these names */
    Buf columns;                               /* an SQL array of every column that is written */
    size_t assignment_count;
} BatchPlan;

/*
 * Makes the plan for the session's spec. A bad table or column is ERROR_USAGE. Call
 * batch_plan_free() whatever the outcome.
 */
bool batch_plan_make(BatchPlan *plan, BatchSession *session, Error *err);
void batch_plan_free(BatchPlan *plan);

/* Has the server check the condition and each expression. One that it rejects is ERROR_USAGE. */
bool batch_plan_check_sql(BatchPlan *plan, BatchSession *session, Error *err);

/* Returns true for a dry run that makes no trial. It needs no right to update, nor a primary. */
bool batch_plan_only_reads(const BatchPlan *plan);

/*
 * Returns sql/kit/batch/<name>.sql with the plan's pieces put in. `table` and the condition
 * `in_part` together select the rows of one partition, and `follow` is the expression for a row's
 * newest address. The last two may be NULL if the template does not use them.
 */
const char *batch_plan_expand(const BatchPlan *plan, Arena *arena, const char *name,
                              const char *table, const char *in_part, const char *follow);
