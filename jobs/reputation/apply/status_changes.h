/* The nodes whose standing a run changed: how it began against how it ended, batches aside. */
#pragma once

#include "common/base/map.h"
#include "jobs/reputation/tables/nodes.h"

/* Zeroed, it is empty. */
typedef struct {
    Arena ids;
    Map positions;
    StatusChange *changes;
    size_t count;
    size_t capacity;
} News;

/* Copies the change. Those of one node must be added in order. */
void news_add(News *news, const StatusChange *change);

/* Sets the lists and their counts in the job's result, and adds their first names to `summary`. */
void news_report(const News *news, Job *job, IdKind id_kind, Buf *summary);
void news_free(News *news);
