/* Which tables a declaration needs, given those that are already stored. Pure. */
#pragma once

#include "jobs/archive/declaration.h"

/* A table of snapshots: fields that are always seen together, or the pages of a list. */
typedef struct {
    const char *name;
    const char *entity;
    Columns key;
    Columns data; /* of a list: one uuid, named like the list */
    const Columns *unique;
    size_t unique_count;
    Columns item; /* of a list: the entity's key; otherwise empty */
    bool stored;
    Timestamp created_at; /* of a stored shard; the same for all that one init made */
} ShardSpec;

typedef struct {
    const ShardSpec *items;
    size_t count;
} Shards;

/*
 * Groups each entity's fields by the responses that show them. A stored shard is kept as it is, so
 * a new field gets a new table; one whose fields are no longer declared is left out. ERROR_USAGE
 * explains a declaration that would split or retype one, or that no tables can satisfy.
 */
bool shards_plan(const Declaration *declaration, Shards stored, Arena *arena, Shards *layout,
                 Error *err);

bool shard_is_list(const ShardSpec *shard);
bool shard_is_fed_by(const ShardSpec *shard, const Response *response);

/* Its key, then its data. */
Columns shard_columns(Arena *arena, const ShardSpec *shard);

/* What no two rows share at one time: the key is number 0, and the unique keys follow. */
size_t shard_constraint_count(const ShardSpec *shard);
Columns shard_constraint(const ShardSpec *shard, size_t number);

/* The shard of that name, or NULL. */
const ShardSpec *shards_find(Shards shards, const char *name);

/* Those that hold the entity's fields or, if `response` is given, those of them that it feeds. */
Shards shards_of_entity(Arena *arena, Shards shards, const Entity *entity,
                        const Response *response);
