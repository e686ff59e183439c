/* Decides which columns `publish` copies from the source into the new live table. */
#pragma once

#include "jobs/popularity/media.h"

typedef struct {
    const char *select_list; /* what is read from the source, as SQL */
    const char *copy_list;   /* the columns that it goes into, as SQL */
    const char *shared;      /* the names that both tables have, as an array value */
    const char *numbered;    /* an integer primary key that the copy numbers from 1, or NULL */
    bool adds_score;         /* the live table lacks the score's column, and gains it */
} CopiedColumns;

/*
 * `live` need not exist. Fails with ERROR_USAGE if the tables have no column in common. The strings
 * last as long as the job.
 */
bool copied_columns_choose(CopiedColumns *columns, const Media *media, const RelationInfo *live,
                           Error *err);
