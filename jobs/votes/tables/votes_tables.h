/* The user's tables: their names in our SQL, and whether they are fit for the work. */
#pragma once

#include "jobs/kit/table_extras.h"

/* The built-in types that ids, counts and scores may have, by OID. A domain counts as its base. */
typedef enum {
    TYPE_BIGINT = 20,
    TYPE_SMALLINT = 21,
    TYPE_INTEGER = 23,
    TYPE_REAL = 700,
    TYPE_DOUBLE = 701,
    TYPE_NUMERIC = 1700,
} ColumnType;

enum {
    TABLES_MOST_INTEGERS = 5
};

typedef struct {
    ColumnType integers[TABLES_MOST_INTEGERS]; /* in the order of the table's settings */
    ColumnType score;
    bool score_is_generated; /* then it is neither written nor compared */
    double score_tolerance;  /* what storing a score may change it by */
    TableExtras extras;
} Shape;

/* Sets `job->names` and prepares the session. Every command starts with it. */
bool tables_open(Job *job, Error *err);

/* A table or column that is missing, or of the wrong type, is ERROR_USAGE. */
bool tables_check_votes(Job *job, Error *err);
bool tables_check_summary(Job *job, Shape *shape, Error *err);
bool tables_check_similar(Job *job, Shape *shape, Error *err);

/* Queries for `id`, `ups` and `total`, which last as long as the job. */
typedef struct {
    const char *every_group;
    const char *some_groups; /* those in the array $1 */
} CountQueries;

/* Chooses the way to count that suits the indexes on the votes, and sets the session up for it. */
bool tables_plan_counts(Job *job, CountQueries *queries, Error *err);

/*
 * Call this when no upvote was found. It fails if the settings seem to misspell the upvote.
 * `at_risk` names the table whose contents the run is about to erase, or is NULL. If so, it also
 * fails without --force unless there are votes, and they are plainly downvotes.
 */
bool tables_check_without_upvotes(Job *job, bool has_votes, const char *at_risk, Error *err);
