/*
 * Names the row that made a statement fail. PostgreSQL says which value it could not cast or which
 * constraint was broken, but not in which row. So the statement is run again on ever fewer rows,
 * without committing anything, until one row is left.
 *
 * The failed_row_name_*() functions take the statement's error, and put the row in front of its
 * message. They leave it as it is if it cannot be repeated, or if it does not depend on any row.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

/* Call this after listing the stale rows of one page has failed. */
void failed_row_name_in_page(BatchSession *session, const Partition *part, int64_t page,
                             Error *err);

/* Call this after updating `rows` has failed. No transaction may be open. */
void failed_row_name_in_update(BatchSession *session, const Partition *part, const Tid *rows,
                               size_t count, Error *err);
