/*
 * Keeps the values of columns that only the live table has, such as a view count that the site
 * maintains. The source cannot supply them, so each item gets them from its row in the live table.
 *
 * This takes two steps, because the site goes on writing during the copy. kept_columns_fill() takes
 * all values before the new table has indexes. kept_columns_catch_up() runs in the swap, with the
 * writers shut out, and takes those of the rows that have been written since.
 */
#pragma once

#include "jobs/popularity/publish/copied_columns.h"
#include "jobs/popularity/publish/table_swap.h"

typedef struct {
    const TableSwap *swap;
    const char *update_sql;    /* lacks the choice of live rows; NULL if there is nothing to keep */
    const char *worth_keeping; /* a condition that leaves out live rows that hold only defaults */
    int64_t oldest_writer;     /* no earlier transaction was running when the values were taken */
} KeptColumns;

/*
 * Finds such columns, and a unique key by which to match the rows. Unless `may_lose` is set, it
 * fails with ERROR_USAGE if a row that has no key holds a value. Lasts as long as the job.
 */
bool kept_columns_find(KeptColumns *kept, const Media *media, const TableSwap *swap,
                       const CopiedColumns *copied, bool may_lose, Error *err);

/* Copies the values into the new table. Call it in the transaction that filled that table. */
bool kept_columns_fill(KeptColumns *kept, Error *err);

/* Locks out the live table's writers, but not its readers, and copies what they have changed. */
bool kept_columns_catch_up(const KeptColumns *kept, Error *err);
