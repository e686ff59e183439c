/*
 * Works out what an update depends on beside the values in its own row. The answers come from the
 * server's plan for the expressions, in which views and simple SQL functions are already expanded.
 * They err towards true, which costs at most a further check or a warning.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

/* All are false for a spec that `settles`, since its caller vouches for it. */
typedef struct {
    bool reads_written_column; /* a subquery reads a column of the table that the update changes */
    bool calls_function; /* one whose body the plan does not show, and which may read tables */
    bool has_triggers;   /* or a cascading foreign key: writing one row may change others */
    bool uses_timezone;  /* the result may differ from one time zone to another */
} Dependencies;

/* The plan's SQL must have been checked. */
bool dependencies_find(Dependencies *found, BatchSession *session, const BatchPlan *plan,
                       const Partitions *parts, Error *err);

/* Warns if the update runs in UTC by default, and the role's own zone may give another result. */
bool dependencies_warn_of_timezone(const Dependencies *found, BatchSession *session, Error *err);
