/*
 * Works out at which times a response was retrieved, so that export can put its records together
 * again. The archive does not store that: a shard lists its retrievals, whichever response brought
 * them. `span` is the first and the last time to export, as $1 and $2.
 */
#pragma once

#include "jobs/archive/query/shard_query.h"

/* Makes `query` give the records of a response that has no list. */
bool response_query_plan(ShardQuery *query, Shards layout, const Response *response, DbArgs span,
                         Error *err);

/* Fails if a response has records in the span from before it had its list, which no page holds. */
bool response_query_check_pages(Job *job, Shards layout, const Response *response, DbArgs span,
                                Error *err);
