/*
 * A response may show only some of an entity's fields, and says nothing about the others. So two
 * fields can share a row's period only if every response shows both or neither. Picture the
 * responses as a Venn diagram over the fields: each region of it becomes a shard. Stored shards are
 * placed first and never change, and the regions are drawn over the fields that remain.
 */
#include "jobs/archive/shards.h"

#include "common/base/sha256.h"
#include "common/text/utf8.h"

#define HOW_TO_CHANGE                                                                              \
    "stored history is never rewritten: undo the change, or declare the data under a new name or " \
    "in a new schema, and move the old with export and ingest"

typedef struct {
    const Declaration *declaration;
    Shards stored;
    Arena *arena;
    ShardSpec *shards;
    size_t count;
    size_t capacity;
} Planner;

bool shard_is_list(const ShardSpec *shard)
{
    return shard->item.count > 0;
}

bool shard_is_fed_by(const ShardSpec *shard, const Response *response)
{
    if (shard_is_list(shard))
        return text_equal(shard->name, response->list);
    return text_equal(shard->entity, response->entity->name) &&
           columns_include(response->data, shard->data);
}

Columns shard_columns(Arena *arena, const ShardSpec *shard)
{
    return columns_union(arena, shard->key, shard->data);
}

size_t shard_constraint_count(const ShardSpec *shard)
{
    return 1 + shard->unique_count;
}

Columns shard_constraint(const ShardSpec *shard, size_t number)
{
    return number ? shard->unique[number - 1] : shard->key;
}

const ShardSpec *shards_find(Shards shards, const char *name)
{
    for (size_t i = 0; i < shards.count; i++)
        if (text_equal(shards.items[i].name, name))
            return &shards.items[i];
    return NULL;
}

Shards shards_of_entity(Arena *arena, Shards shards, const Entity *entity, const Response *response)
{
    ShardSpec *items = arena_alloc(arena, shards.count, sizeof *items);
    size_t count = 0;
    for (size_t i = 0; i < shards.count; i++) {
        const ShardSpec *shard = &shards.items[i];
        if (!shard_is_list(shard) && text_equal(shard->entity, entity->name) &&
            (!response || shard_is_fed_by(shard, response)))
            items[count++] = *shard;
    }
    return (Shards){items, count};
}

/*
 * Returns a response that shows the field `shown` but not `hidden`, or NULL if there is none.
 * `hidden` may be NULL.
 */
static const Response *find_response(const Planner *planner, const Entity *entity,
                                     const char *shown, const char *hidden)
{
    for (size_t i = 0; i < planner->declaration->response_count; i++) {
        const Response *response = &planner->declaration->responses[i];
        if (response->entity == entity && columns_find(response->data, shown) &&
            !columns_find(response->data, hidden))
            return response;
    }
    return NULL;
}

static const char *describe(Arena *arena, Columns columns)
{
    return arena_printf(arena, "(%s)", columns_sql(arena, columns, "${name} ${type}", ", "));
}

static bool check_unchanged(const Planner *planner, const ShardSpec *shard, const char *what,
                            Columns stored, Columns declared, Error *err)
{
    const char *was = describe(planner->arena, stored);
    const char *now = describe(planner->arena, declared);
    if (text_equal(was, now))
        return true;
    error_set(err, ERROR_USAGE,
              "the declaration would retype the stored shard %s: its %s is %s, not %s", shard->name,
              what, was, now);
    return error_hint(err, HOW_TO_CHANGE);
}

static bool check_fields(const Planner *planner, const Entity *entity, const ShardSpec *shard,
                         Error *err)
{
    for (size_t i = 0; i < shard->data.count; i++) {
        const TypedColumn *column = &shard->data.items[i];
        const TypedColumn *declared = columns_find(entity->data, column->name);
        if (!declared) {
            error_set(err, ERROR_USAGE,
                      "the declaration would split the stored shard %s: it lacks the field %s",
                      shard->name, column->name);
            return error_hint(err, "keep the field, and list it as optional if replies lack it");
        }
        if (!check_unchanged(planner, shard, "field", (Columns){column, 1}, (Columns){declared, 1},
                             err))
            return false;
    }
    return true;
}

static bool check_seen_whole(const ShardSpec *shard, const Response *response, Error *err)
{
    const char *shown = NULL;
    const char *hidden = NULL;
    for (size_t i = shard->data.count; i-- > 0;) {
        const char *name = shard->data.items[i].name;
        *(columns_find(response->data, name) ? &shown : &hidden) = name;
    }
    if (!shown || !hidden)
        return true;
    error_set(
        err, ERROR_USAGE,
        "the declaration would split the stored shard %s: the response %s shows %s without %s",
        shard->name, response->name, shown, hidden);
    return error_hint(err, HOW_TO_CHANGE);
}

/* Gives the shard those of the entity's unique keys that lie within it. */
static void assign_unique_keys(Arena *arena, const Entity *entity, ShardSpec *shard)
{
    Columns *keys = arena_alloc(arena, entity->unique_count, sizeof *keys);
    shard->unique = keys;
    shard->unique_count = 0;
    for (size_t i = 0; i < entity->unique_count; i++)
        if (columns_include(shard_columns(arena, shard), entity->unique[i]))
            keys[shard->unique_count++] = entity->unique[i];
}

static bool check_unique_keys_within(Arena *arena, const ShardSpec *some, const ShardSpec *all,
                                     const char *change, Error *err)
{
    for (size_t i = 0; i < some->unique_count; i++) {
        bool found = false;
        for (size_t j = 0; j < all->unique_count; j++)
            found |= columns_same_set(some->unique[i], all->unique[j]);
        if (found)
            continue;
        error_set(err, ERROR_USAGE,
                  "the declaration would %s the stored shard %s, whose periods depend on its "
                  "unique keys: (%s)",
                  change, some->name, columns_names(arena, some->unique[i]));
        return error_hint(err, HOW_TO_CHANGE);
    }
    return true;
}

static bool keep_stored(Planner *planner, const Entity *entity, const ShardSpec *shard, Error *err)
{
    Arena *arena = planner->arena;
    ShardSpec declared = *shard;
    assign_unique_keys(arena, entity, &declared);
    if (!check_unchanged(planner, shard, "key", shard->key, entity->key, err) ||
        !check_fields(planner, entity, shard, err) ||
        !check_unique_keys_within(arena, &declared, shard, "add a unique key to", err) ||
        !check_unique_keys_within(arena, shard, &declared, "take a unique key from", err))
        return false;
    for (size_t i = 0; i < planner->declaration->response_count; i++) {
        const Response *response = &planner->declaration->responses[i];
        if (response->entity == entity && !check_seen_whole(shard, response, err))
            return false;
    }
    MEM_PUSH(planner->shards, planner->count, planner->capacity, *shard);
    return true;
}

/* A name that is too long is cut, and ends in a hash of the whole. */
static const char *name_shard(Arena *arena, const Entity *entity, Columns data)
{
    Buf name = {0};
    buf_add(&name, entity->name);
    for (size_t i = 0; i < data.count; i++)
        buf_printf(&name, "_%s", data.items[i].name);
    if (name.length > ARCHIVE_LONGEST_NAME) {
        const Sha256Text digest = sha256_of(name.data, name.length);
        buf_truncate(&name, utf8_prefix(name.data, name.length, ARCHIVE_LONGEST_NAME - 9));
        buf_printf(&name, "_%.8s", digest.text);
    }
    return arena_adopt(arena, buf_take(&name));
}

static bool add_new(Planner *planner, const ShardSpec *shard, Error *err)
{
    if (shards_find((Shards){planner->shards, planner->count}, shard->name) ||
        shards_find(planner->stored, shard->name)) {
        error_set(err, ERROR_USAGE, "two shards would both be named %s", shard->name);
        return error_hint(err, "rename an entity, a field or a list");
    }
    MEM_PUSH(planner->shards, planner->count, planner->capacity, *shard);
    return true;
}

/* Returns the fields, other than those in `placed`, that are in the same region as `field`. */
static Columns find_region(const Planner *planner, const Entity *entity, const char *field,
                           Columns placed)
{
    Columns region = {0};
    for (size_t i = 0; i < entity->data.count; i++) {
        const TypedColumn *other = &entity->data.items[i];
        if (!columns_find(placed, other->name) &&
            !find_response(planner, entity, field, other->name) &&
            !find_response(planner, entity, other->name, field))
            region = columns_append(planner->arena, region, *other);
    }
    return region;
}

static bool check_unique_keys_fit(const Planner *planner, const Entity *entity, size_t first,
                                  Columns placed, Error *err)
{
    for (size_t i = 0; i < entity->unique_count; i++) {
        const Columns key = entity->unique[i];
        /* A key with a field that no response shows has nothing to constrain yet. */
        bool fits = first == planner->count || !columns_include(placed, key);
        for (size_t j = first; j < planner->count; j++)
            fits |= columns_include(shard_columns(planner->arena, &planner->shards[j]), key);
        if (fits)
            continue;
        error_set(err, ERROR_USAGE, "the unique key (%s) of %s would span several shards",
                  columns_names(planner->arena, key), entity->name);
        return error_hint(err, "every response must show all of its fields or none of them");
    }
    return true;
}

static bool plan_entity(Planner *planner, const Entity *entity, Error *err)
{
    Arena *arena = planner->arena;
    const size_t first = planner->count;
    const Shards stored = shards_of_entity(arena, planner->stored, entity, NULL);
    Columns placed = entity->key;
    for (size_t i = 0; i < stored.count; i++) {
        const Columns data = stored.items[i].data;
        if (columns_union(arena, entity->data, data).count == entity->data.count + data.count)
            continue;
        if (!keep_stored(planner, entity, &stored.items[i], err))
            return false;
        placed = columns_union(arena, placed, data);
    }

    for (size_t i = 0; i < entity->data.count; i++) {
        const char *field = entity->data.items[i].name;
        if (columns_find(placed, field) || !find_response(planner, entity, field, NULL))
            continue;
        ShardSpec shard = {.entity = entity->name, .key = entity->key};
        shard.data = find_region(planner, entity, field, placed);
        shard.name = name_shard(arena, entity, shard.data);
        assign_unique_keys(arena, entity, &shard);
        if (!add_new(planner, &shard, err))
            return false;
        placed = columns_union(arena, placed, shard.data);
    }
    return check_unique_keys_fit(planner, entity, first, placed, err);
}

static bool plan_list(Planner *planner, const Response *response, Error *err)
{
    const TypedColumn id = {response->list, field_type_find("uuid")};
    const ShardSpec declared = {
        .name = response->list,
        .entity = response->entity->name,
        .key = response->list_key,
        .data = columns_append(planner->arena, (Columns){0}, id),
        .item = response->entity->key,
    };
    const ShardSpec *stored = shards_find(planner->stored, declared.name);
    if (!stored || !shard_is_list(stored) || !text_equal(stored->entity, declared.entity) ||
        shards_find((Shards){planner->shards, planner->count}, declared.name))
        return add_new(planner, &declared, err);

    MEM_PUSH(planner->shards, planner->count, planner->capacity, *stored);
    return check_unchanged(planner, stored, "key", stored->key, declared.key, err) &&
           check_unchanged(planner, stored, "item", stored->item, declared.item, err);
}

bool shards_plan(const Declaration *declaration, Shards stored, Arena *arena, Shards *layout,
                 Error *err)
{
    Planner planner = {.declaration = declaration, .stored = stored, .arena = arena};
    bool ok = true;
    for (size_t i = 0; ok && i < declaration->entity_count; i++)
        ok = plan_entity(&planner, &declaration->entities[i], err);
    for (size_t i = 0; ok && i < declaration->response_count; i++)
        ok =
            !declaration->responses[i].list || plan_list(&planner, &declaration->responses[i], err);
    *layout = (Shards){arena_copy(arena, planner.shards, planner.count, sizeof(ShardSpec)),
                       planner.count};
    free(planner.shards);
    return ok;
}
