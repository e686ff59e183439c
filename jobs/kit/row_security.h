/*
 * Tells whether row-level security may hide rows of a user's table. A job that saw only some rows
 * would compute a wrong result without any error, so each asks this before it reads. A policy of
 * USING (true), which is how many sites admit their own services, hides nothing.
 */
#pragma once

#include "jobs/kit/job.h"

/* What a job does with a table's rows. A policy may apply to only some commands. */
typedef enum {
    ROWS_READ,
    ROWS_UPDATED, /* and read */
    ROWS_DELETED, /* and read */
} RowAccess;

/*
 * Returns an SQL condition that is true if rows may be hidden. `table` is an SQL expression for the
 * table's OID, and `role` one for the role's name.
 */
const char *row_security_hides_sql(Arena *arena, const char *table, const char *role,
                                   RowAccess access);

/*
 * Fails if rows of `table` may be hidden from this role. While the setting row_security is off, it
 * fails for any policy that applies, as every query on the table would. A missing table passes.
 */
bool row_security_check(Job *job, const char *table, RowAccess access, Error *err);
