/*
 * Finds what a user's table has besides the columns that a job knows: other columns, foreign keys
 * that point at it, triggers, rules and child tables. A job looks before its first write, to decide
 * whether it may delete or insert rows, and whether it has to check what became of a write.
 */
#pragma once

#include "jobs/kit/job.h"

/* The kinds are bits, so that a caller can ask for several at once. */
typedef enum {
    EXTRA_COLUMN = 1 << 0,           /* generated columns do not count */
    EXTRA_AUTOMATIC_COLUMN = 1 << 1, /* a serial number, a new UUID, or the time of a write */
    EXTRA_FOREIGN_KEY = 1 << 2,      /* one that refers to the table */
    EXTRA_DELETE_ACTION = 1 << 3,    /* a trigger or rule on DELETE */
    EXTRA_WRITE_TRIGGER = 1 << 4,    /* on INSERT or UPDATE */
    EXTRA_WRITE_RULE = 1 << 5,       /* on INSERT or UPDATE */
    EXTRA_CHILD_TABLE = 1 << 6,      /* by inheritance; partitions do not count */
    EXTRA_VIEW = 1 << 7,             /* it is a view or a foreign table, which may hide any extra */
    EXTRA_PRESET_COLUMN = 1 << 8,    /* a number or a boolean with a default, such as a counter */
    EXTRA_BEFORE_UPDATE = 1 << 9,    /* a row trigger that can alter an update of a known column */

    /* With any of these, deleting a row can remove more than the job wrote. */
    EXTRAS_HARMED_BY_DELETE = EXTRA_COLUMN | EXTRA_PRESET_COLUMN | EXTRA_FOREIGN_KEY |
                              EXTRA_DELETE_ACTION | EXTRA_CHILD_TABLE | EXTRA_VIEW,
    /* With any of these, a statement can succeed without having done what it says. */
    EXTRAS_THAT_ALTER_WRITES =
        EXTRA_DELETE_ACTION | EXTRA_WRITE_TRIGGER | EXTRA_WRITE_RULE | EXTRA_VIEW,
} ExtraKind;

typedef struct {
    ExtraKind kind;
    const char *name;
    const char *description; /* for messages, such as: the column "note" */
} TableExtra;

typedef struct {
    const char *table; /* as in the settings */
    TableExtra *items;
    size_t count;
} TableExtras;

/*
 * Lists the extras of `table`, which must exist, and those of its partitions and children.
 * `known_columns` ends with NULL. The result is allocated in `arena`.
 */
bool table_extras_read(Db *db, Arena *arena, const char *table, const char *const *known_columns,
                       TableExtras *extras, Error *err);

/* Returns the first extra of one of these kinds, or NULL. */
const TableExtra *table_extras_find(const TableExtras *extras, unsigned kinds);

/*
 * Fails with ERROR_USAGE if deleting rows could harm an extra whose name is not in `accepted`.
 * The hint tells the user to list that name under the key `setting`.
 */
bool table_extras_check_delete(const TableExtras *extras, const TextList *accepted,
                               const char *setting, Error *err);

/*
 * Has the server plan a write to `table` without running it. `statement` is a template for
 * job_expand() that starts with INSERT, UPDATE or DELETE. Planning fails as the write would for a
 * missing privilege, a view that cannot be written, or a published table that has no replica
 * identity. A dry run skips the check, since it may not lock the table.
 */
bool table_extras_check_write(Job *job, const char *table, const char *statement, Error *err);
