/*
 * Puts the names of the user's three tables into the job's SQL, and checks that the tables have the
 * columns, types and indexes that the commands need.
 */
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
    double score_tolerance;  /* how far the column may round a score */
    TableExtras extras;
} TableShape;

/* Sets `job->names` and prepares the session. Every command starts with it. */
bool votes_tables_open(Job *job, Error *err);

/*
 * These check one table each. A table or column that is missing, or has the wrong type, is
 * ERROR_USAGE. They also fail if row-level security could hide rows.
 */
bool votes_tables_check_votes(Job *job, Error *err);
bool votes_tables_check_summary(Job *job, TableShape *shape, Error *err);
bool votes_tables_check_similar(Job *job, TableShape *shape, Error *err);

/* Queries that return `id`, `ups` and `total` for each group. They last as long as the job. */
typedef struct {
    const char *every_group;
    const char *some_groups; /* those in the array $1 */
} CountQueries;

/* Chooses the way to count that suits the indexes on the votes, and sets the session up for it. */
bool votes_tables_plan_counts(Job *job, CountQueries *queries, Error *err);

/*
 * Call this when no upvote was found. It fails if the settings seem to misspell the upvote.
 * `at_risk` names the table whose contents the run is about to erase, or is NULL. If so, it also
 * fails without --force unless there are votes, and they are plainly downvotes.
 */
bool votes_tables_check_without_upvotes(Job *job, bool has_votes, const char *at_risk, Error *err);
