/*
 * Divides the groups into shards, for --shard K/N. The shard depends only on the id of a group, so
 * runs that see different votes still agree on it.
 */
#pragma once

#include "common/base/error.h"

#include <stdint.h>

enum {
    SHARD_MOST = 10000
};

typedef struct {
    int64_t number; /* from 1 to `count` */
    int64_t count;
} Shard;

#define SHARD_WHOLE ((Shard){1, 1})

/* Reads "K/N". Anything else is ERROR_USAGE. */
bool shard_parse(const char *text, Shard *shard, Error *err);

/* Shard K of N has the ids that leave K - 1 when divided by N. */
bool shard_has(Shard shard, int64_t group);
