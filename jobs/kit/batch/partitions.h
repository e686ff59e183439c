/*
 * The tables that really hold the rows of an update. A row's address only means something within
 * one of them, so the engine works on each in turn, with statements made for it. A plain table
 * counts as its own only partition, and an inheritance child counts as a partition too.
 */
#pragma once

#include "jobs/kit/batch/pages.h"
#include "jobs/kit/batch/plan.h"

typedef struct {
    const char *name; /* as the user would write it in SQL */
    int64_t oid;
    int64_t filenode; /* changes when the table is rewritten, which voids every address */
    int64_t pages;
    bool can_follow; /* this role may ask where an updated row's newest version is */

    /* Each statement is made from the file of its name in sql/kit/batch/. */
    const char *list, *mark_pages, *prune, *slice, *claim, *wait_for_row;
    const char *trial_read, *trial_write, *name_rows, *copy_rows;
    const char *plan_by_condition, *plan_by_scan;
} Partition;

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    Arena arena;
    Partition *items; /* in order of oid */
    size_t count;
    int64_t pages;
    Buf oids; /* an SQL array, which also has the partitioned tables above the items */
} Partitions;

/* Replaces the contents of `parts` with the partitions as they are now. */
bool partitions_read(Partitions *parts, const BatchPlan *plan, BatchSession *session, Error *err);
void partitions_free(Partitions *parts);

/* Sets `changed` if any has been rewritten, truncated or dropped since it was read. */
bool partitions_changed(const Partitions *parts, BatchSession *session, bool *changed, Error *err);

/*
 * Sets `set` to the pages that may hold stale rows: all of them, or those that an index on the
 * condition leads to, if that is cheaper. The caller frees the set whatever the outcome.
 */
bool partition_find_pages(const Partition *part, BatchSession *session, PageSet *set, Error *err);
