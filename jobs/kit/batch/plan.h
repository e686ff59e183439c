/* From a spec and the catalog to the statements that the engine runs. */
#pragma once

#include "jobs/kit/batch/pages.h"
#include "jobs/kit/batch/session.h"

/* A table that holds rows: the one named, or one of its partitions or children. */
typedef struct {
    int64_t oid;
    int64_t filenode; /* changes when the table is rewritten, which voids every address */
    int64_t pages;
    bool can_follow; /* an updated row's address leads to its newest version */

    /* See the files of these names in sql/kit/batch/. */
    const char *list, *mark_pages, *prune, *slice, *claim, *wait_for_row;
    const char *trial_read, *trial_write;
    const char *plan_by_condition, *plan_by_scan;
} Part;

typedef struct {
    Arena arena;
    const BatchSpec *spec;
    const char *oid;
    const char *name;   /* as the user would write it in SQL */
    const char *alias;  /* what expressions call the table */
    const char *key;    /* an expression that names a row for people */
    const char *set;    /* the list after SET */
    const char *stale;  /* never NULL, and opaque to the planner, which must go by ctid */
    const char *wrong;  /* the position of the first assignment that a row fails, or NULL */
    const char *values; /* of the assigned columns, as a list of text */
    const char *wanted; /* the same for the expressions */
    const char *trial_check;
    Buf columns; /* an array of every column that is written */
    size_t assignment_count;
} Plan;

typedef struct {
    Arena arena;
    Part *items; /* in order of oid */
    size_t count;
    int64_t pages;
    Buf oids; /* an array, of partitioned tables too */
} Parts;

/* Checks the spec against the catalog. Call plan_free() whatever the outcome. */
bool plan_make(Plan *plan, Session *session, Error *err);
void plan_free(Plan *plan);

/* Replaces `parts`, which starts zeroed, with the tables as they are now. */
bool parts_read(Parts *parts, const Plan *plan, Session *session, Error *err);
void parts_free(Parts *parts);

/* Whether any of them has been rewritten, truncated or dropped since it was read. */
bool parts_changed(const Parts *parts, Session *session, bool *changed, Error *err);

/* All pages, or those that an index leads to if that is cheaper. The caller frees the set. */
bool part_find_pages(const Part *part, Session *session, PageSet *set, Error *err);
