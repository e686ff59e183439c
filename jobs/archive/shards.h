/*
 * Works out which tables a declaration needs, given those that are already stored. A shard is one
 * such table, and a layout is the list of all of them. Nothing here touches the database.
 */
#pragma once

#include "jobs/archive/declaration.h"

/*
 * Describes a table of snapshots: of fields that are always seen together, or of the pages of a
 * list.
 */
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

/* Returns its key and then its data. */
Columns shard_columns(Arena *arena, const ShardSpec *shard);

/*
 * A constraint is a set of columns whose values no two rows share at one time. The key is number 0,
 * and the unique keys follow.
 */
size_t shard_constraint_count(const ShardSpec *shard);
Columns shard_constraint(const ShardSpec *shard, size_t number);

/* Returns the shard of that name, or NULL. */
const ShardSpec *shards_find(Shards shards, const char *name);

/* Returns the shards of the entity's fields. With a `response`, it returns those that it feeds. */
Shards shards_of_entity(Arena *arena, Shards shards, const Entity *entity,
                        const Response *response);
