/*
 * The batch engine updates many rows of a table while the table stays in use. rota-update and
 * `rota-popularity scores` are built on it. A caller describes the right rows in a BatchSpec, and
 * calls batch_run().
 *
 * A row is stale while it meets the condition and a column differs from its assignment. Only stale
 * rows are written, a few from each page in each short transaction, so that most new versions fit
 * on their page and touch no index. docs/update.md states the guarantees, and batch/run.h is the
 * place to start reading the engine.
 */
#pragma once

#include "jobs/kit/job.h"

/* A command lists these among its options to get --jobs, --max-rate and the other limits. */
extern const Option batch_options[];

typedef struct {
    int64_t jobs;             /* connections that write */
    int64_t max_rate;         /* rows a second over all of them; 0 for no limit */
    Duration max_replica_lag; /* 0 for no limit */
    Duration lock_deadline;   /* how long to wait for locked rows and open writers */
} BatchLimits;

BatchLimits batch_read_limits(const Args *args);

typedef struct {
    const char *column; /* as the catalog spells it, unquoted; NULL ends a list */
    const char *sql;    /* an expression */
} BatchAssignment;

/*
 * Expressions name the row's columns bare, or after the table's own name without its schema. They
 * may hold subqueries, and run on connections of the engine's own, made by db_connect().
 */
typedef struct {
    const char *table;                  /* as sql_quote_table() takes it */
    const BatchAssignment *assignments; /* what a right row holds; at least one */
    const BatchAssignment *extras;      /* also set in a stale row, as updated_on is; may be NULL */
    const char *condition;              /* NULL for every row; a selective one uses its index */
    bool settles;      /* the caller vouches that one update makes a row right: make no trial */
    bool dry_run;      /* count the stale rows and change nothing */
    const char *label; /* of the progress bar; NULL for the table's name */
    BatchLimits limits;
    const char *timezone; /* in which the expressions run; NULL for UTC */
    /* How often to go over the table while its own writes make rows stale; 0 not to check that. */
    int64_t max_passes;
} BatchSpec;

/* A stale row that a dry run shows. It has a value for each assignment; NULL is SQL's NULL. */
typedef struct {
    const char *key; /* the primary key or else the row's address, as "id=7" */
    const char **before;
    const char **after;
} BatchExample;

typedef struct {
    int64_t updated;   /* rows written; in a dry run, rows that would be */
    int64_t locked;    /* stale rows that were still locked at the deadline */
    bool resumed;      /* began at the position that an interrupted run had saved */
    bool row_security; /* policies may have hidden rows, which were then left as they were */
    Duration elapsed;
    TextList obstacles;     /* what prevents HOT updates, a sentence each; a real run logs them */
    BatchExample *examples; /* filled only by a dry run of a spec without `settles` */
    size_t example_count;
} BatchResult;

/*
 * Waits for the transactions that are now writing to the table, and makes every row right that is
 * committed by then. No transaction may be open on `job->db`. `result` is filled even on failure,
 * and lasts as long as the job.
 *
 * A bad table, column or expression is ERROR_USAGE, as is a table that cannot be updated safely and
 * an assignment that does not settle. A row that cannot take its value, locks that outlast the
 * deadline and running out of passes are ERROR_FAILED.
 */
bool batch_run(Job *job, const BatchSpec *spec, BatchResult *result, Error *err);

/* Sets the result keys that all users of the engine share: updated, locked, resumed and so on. */
void batch_report(Job *job, const BatchResult *result);
