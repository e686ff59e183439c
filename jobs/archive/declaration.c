#include "jobs/archive/declaration.h"

#include "jobs/archive/declared_map.h"

#include <string.h>

enum {
    LONGEST_LIST_NAME = ARCHIVE_LONGEST_NAME - (sizeof "_items" - 1),
    MOST_FIELDS = 500,
    /* A key's names and values must fit in an entry of the index on set_aside. */
    MOST_KEY_FIELDS = 12,
};

/* These are taken by the columns of every shard, by show's JSON and by PostgreSQL. */
static const char *const reserved_fields[] = {
    "period", "retrieved_at", "unknown", "ctid", "xmin", "xmax", "cmin", "cmax", "tableoid", NULL};

const Field declaration_fields[] = {
    {FIELD(Declaration, schema), .required = true},
    {FIELD(Declaration, batch_size), .type = {VALUE_INTEGER, 1, 100e6}, .required = true},
    {FIELD(Declaration, fetch), .shape = FIELD_SECTION, .fields = fetch_settings_limit_fields},
    {"entities", offsetof(Declaration, entities_node), .shape = FIELD_NODE, .required = true},
    {"responses", offsetof(Declaration, responses_node), .shape = FIELD_NODE, .required = true},
    {0},
};

typedef struct {
    const YamlNode *key, *fields, *unique;
} EntityNodes;

static const Field entity_fields[] = {
    {FIELD(EntityNodes, key), .shape = FIELD_NODE, .required = true,
     .help = "the fields that identify one"},
    {FIELD(EntityNodes, fields), .shape = FIELD_NODE, .required = true,
     .help = "a type for each field"},
    {FIELD(EntityNodes, unique), .shape = FIELD_NODE},
    {0},
};

typedef struct {
    const char *entity;
    const YamlNode *fields, *optional, *paths, *list, *fetch;
} ResponseNodes;

static const Field response_fields[] = {
    {FIELD(ResponseNodes, entity), .required = true, .help = "the entity that it shows"},
    {FIELD(ResponseNodes, fields), .shape = FIELD_NODE, .required = true,
     .help = "the fields that it shows"},
    {FIELD(ResponseNodes, optional), .shape = FIELD_NODE},
    {FIELD(ResponseNodes, paths), .shape = FIELD_NODE},
    {FIELD(ResponseNodes, list), .shape = FIELD_NODE},
    {FIELD(ResponseNodes, fetch), .shape = FIELD_NODE},
    {0},
};

typedef struct {
    const char *name;
    const YamlNode *key, *fields;
} ListNodes;

static const Field list_fields[] = {
    {FIELD(ListNodes, name), .required = true, .help = "the name of its table"},
    {FIELD(ListNodes, key), .shape = FIELD_NODE},
    {FIELD(ListNodes, fields), .shape = FIELD_NODE},
    {0},
};

static void check_name(const char *name, size_t longest, Place place, Problems *problems)
{
    const size_t length = strlen(name);
    bool valid = length > 0 && length <= longest;
    for (const char *c = name; *c; c++)
        valid &= (unsigned char)*c >= 0x80 || *c == '_' || (*c >= '0' && *c <= '9') ||
                 (*c >= 'a' && *c <= 'z') || (*c >= 'A' && *c <= 'Z');
    if (valid)
        return;
    problems_add(problems, place, "\"%s\" cannot be a name", name);
    problems_hint(problems, "use letters, digits and underscores, up to %zu bytes", longest);
}

/* Reads {name: type, ...}. */
static Columns read_typed_fields(const YamlNode *node, Arena *arena, Problems *problems)
{
    const YamlNode *map = declared_map_read_any(node, "fields", problems);
    if (map && map->count > MOST_FIELDS)
        problems_add(problems, map->place, "there may be at most %d fields", MOST_FIELDS);
    if (!map || map->count > MOST_FIELDS)
        return (Columns){0};

    TypedColumn *items = arena_alloc(arena, map->count, sizeof *items);
    for (size_t i = 0; i < map->count; i++) {
        const YamlNode *key = map->keys[i];
        items[i] = (TypedColumn){key->text, field_type_find(map->items[i]->text)};
        check_name(key->text, ARCHIVE_LONGEST_NAME, key->place, problems);
        if (text_find(reserved_fields, key->text) >= 0) {
            problems_add(problems, key->place, "the name \"%s\" is reserved", key->text);
            problems_hint(problems, "rename the field, and give its old name under \"paths\"");
        }
        if (!items[i].type) {
            problems_add(problems, map->items[i]->place, "a field cannot have the type \"%s\"",
                         map->items[i]->text);
            problems_hint(problems, "the types are %s", field_type_names(arena));
            items[i].type = field_type_find("text");
        }
    }
    return (Columns){items, map->count};
}

/* Reads a list of names, each one of `all`. */
static Columns read_choice(const YamlNode *node, const char *name, Columns all, Arena *arena,
                           Problems *problems)
{
    Columns chosen = {0};
    const TextList names = node ? fields_read_texts(node, name, arena, problems) : (TextList){0};
    for (size_t i = 0; i < names.count; i++) {
        const TypedColumn *column =
            declared_map_find(all, names.items[i], node->place, arena, problems);
        if (column && columns_find(chosen, column->name))
            problems_add(problems, node->place, "\"%s\" is listed twice", column->name);
        else if (column)
            chosen = columns_append(arena, chosen, *column);
    }
    return chosen;
}

static Columns read_key(const YamlNode *node, const char *name, Columns all, Arena *arena,
                        Problems *problems)
{
    const Columns key = read_choice(node, name, all, arena, problems);
    if (key.count > MOST_KEY_FIELDS)
        problems_add(problems, node->place, "a key may have at most %d fields", MOST_KEY_FIELDS);
    for (size_t i = 0; i < key.count; i++) {
        if (!key.items[i].type->data_only)
            continue;
        problems_add(problems, node->place, "\"%s\" is of type %s, which cannot be in a key",
                     key.items[i].name, key.items[i].type->name);
        problems_hint(problems, "declare it as numeric or text");
    }
    return key;
}

static Columns without(Arena *arena, Columns all, Columns some)
{
    const Columns both = columns_union(arena, some, all);
    return (Columns){both.items + some.count, both.count - some.count};
}

static void read_unique_keys(Entity *entity, const YamlNode *node, Columns all, Arena *arena,
                             Problems *problems)
{
    if (!node || !yamltree_expect(node, YAMLTREE_LIST, "unique", problems))
        return;
    Columns *keys = arena_alloc(arena, node->count, sizeof *keys);
    entity->unique = keys;
    for (size_t i = 0; i < node->count; i++) {
        const YamlNode *item = node->items[i];
        if (item->kind != YAMLTREE_LIST || !item->count) {
            problems_add(problems, item->place, "each unique key must be a list of fields");
            problems_hint(problems, "write [[a], [b]] for two keys, or [[a, b]] for one");
            continue;
        }
        const Columns key = read_key(item, "unique", all, arena, problems);
        bool implied = columns_include(key, entity->key);
        for (size_t earlier = 0; earlier < entity->unique_count; earlier++)
            implied |= columns_same_set(keys[earlier], key);
        if (!implied)
            keys[entity->unique_count++] = key;
    }
}

static Entity read_entity(const YamlNode *name, const YamlNode *node, Arena *arena,
                          Problems *problems)
{
    EntityNodes nodes = {0};
    Entity entity = {.name = name->text};
    check_name(name->text, ARCHIVE_LONGEST_NAME, name->place, problems);
    fields_read(entity_fields, node, name->text, &nodes, arena, problems);
    if (problems->errors)
        return entity;

    const Columns all = read_typed_fields(nodes.fields, arena, problems);
    entity.key = read_key(nodes.key, "key", all, arena, problems);
    entity.data = without(arena, all, entity.key);
    if (!entity.key.count && !problems->errors)
        problems_add(problems, nodes.key->place, "the key of \"%s\" needs a field", name->text);
    read_unique_keys(&entity, nodes.unique, all, arena, problems);
    return entity;
}

static void read_list(Response *response, const YamlNode *node, Columns of_entity, Arena *arena,
                      Problems *problems)
{
    ListNodes nodes = {0};
    fields_read(list_fields, node, "list", &nodes, arena, problems);
    if (!nodes.name)
        return;
    check_name(nodes.name, LONGEST_LIST_NAME, node->place, problems);
    const Columns own = read_typed_fields(nodes.fields, arena, problems);
    for (size_t i = 0; i < own.count; i++) {
        const TypedColumn *twin = columns_find(of_entity, own.items[i].name);
        if (twin && twin->type != own.items[i].type)
            problems_add(problems, nodes.fields->place, "\"%s\" is already of type %s", twin->name,
                         twin->type->name);
    }

    const Columns all = columns_union(arena, of_entity, own);
    const size_t errors = problems->errors;
    response->list = nodes.name;
    response->list_key = read_key(nodes.key, "key", all, arena, problems);
    if (problems->errors > errors)
        problems_hint(problems, "a list's key takes the entity's fields, and any that the list "
                                "declares itself, as in \"fields: {page: integer}\"");

    const Columns used = response_columns(arena, response);
    const char *const taken[] = {"items", "size", "offset", nodes.name};
    for (size_t i = 0; i < ARRAY_LEN(taken); i++) {
        if (!columns_find(used, taken[i]))
            continue;
        problems_add(problems, node->place, "a list needs the name \"%s\" for itself", taken[i]);
        problems_hint(problems, "rename the field, and give its old name under \"paths\"");
    }
    if (text_find(reserved_fields, nodes.name) >= 0 || text_equal(nodes.name, "size") ||
        text_equal(nodes.name, "offset"))
        problems_add(problems, node->place, "the name \"%s\" is reserved", nodes.name);
}

static Response read_response(const Declaration *declaration, const YamlNode *name,
                              const YamlNode *node, Arena *arena, Problems *problems)
{
    ResponseNodes nodes = {0};
    Response response = {.name = name->text};
    fields_read(response_fields, node, name->text, &nodes, arena, problems);
    if (!nodes.entity || !nodes.fields)
        return response;
    Error err;
    const Entity *entity = response.entity = declaration_entity(declaration, nodes.entity, &err);
    if (!entity) {
        problems_add_error(problems, yamltree_get(node, "entity")->place, &err);
        return response;
    }

    const Columns all = columns_union(arena, entity->key, entity->data);
    const Columns shown = read_choice(nodes.fields, "fields", all, arena, problems);
    response.data = without(arena, shown, entity->key);
    if (!columns_include(shown, entity->key)) {
        problems_add(problems, nodes.fields->place, "\"%s\" must show the key of %s", name->text,
                     entity->name);
        problems_hint(problems, "list %s among its fields", columns_names(arena, entity->key));
    } else if (!response.data.count && !nodes.list) {
        problems_add(problems, nodes.fields->place, "\"%s\" shows nothing but a key", name->text);
        problems_hint(problems, "add a field, or a \"list\" to archive which keys were there");
    }
    response.optional = read_choice(nodes.optional, "optional", response.data, arena, problems);
    if (nodes.list)
        read_list(&response, nodes.list, all, arena, problems);

    Columns input = columns_append(arena, response_columns(arena, &response),
                                   (TypedColumn){.name = "retrieved_at"});
    if (nodes.list)
        input = columns_append(arena, input, (TypedColumn){.name = "items"});
    response.paths = declared_map_read(nodes.paths, "paths", input, arena, problems);
    const FetchScope scope = {response_columns(arena, &response), response.list != NULL,
                              response.list_key};
    if (nodes.fetch)
        response.fetch =
            fetch_settings_read(nodes.fetch, &scope, &declaration->fetch, arena, problems);
    return response;
}

void declaration_finish(Declaration *declaration, Arena *arena, Problems *problems)
{
    const YamlNode *entity_map = declaration->entities_node;
    const YamlNode *response_map = declaration->responses_node;
    if (!yamltree_expect(entity_map, YAMLTREE_MAP, "entities", problems) ||
        !yamltree_expect(response_map, YAMLTREE_MAP, "responses", problems))
        return;

    Entity *entities = arena_alloc(arena, entity_map->count, sizeof *entities);
    for (size_t i = 0; i < entity_map->count; i++)
        entities[i] = read_entity(entity_map->keys[i], entity_map->items[i], arena, problems);
    declaration->entities = entities;
    declaration->entity_count = entity_map->count;
    if (problems->errors)
        return;

    Response *responses = arena_alloc(arena, response_map->count, sizeof *responses);
    for (size_t i = 0; i < response_map->count; i++)
        responses[i] = read_response(declaration, response_map->keys[i], response_map->items[i],
                                     arena, problems);
    declaration->responses = responses;
    declaration->response_count = response_map->count;
}

/* Finds `name` among the keys of `map`. Entities and responses are in the order of those keys. */
static bool find_declared(const YamlNode *map, const char *kind, const char *name, size_t *position,
                          Error *err)
{
    for (*position = 0; *position < map->count; ++*position)
        if (text_equal(map->keys[*position]->text, name))
            return true;

    Buf known = {0};
    for (size_t i = 0; i < map->count; i++) {
        buf_separate(&known, ", ");
        buf_add(&known, map->keys[i]->text);
    }
    error_set(err, ERROR_USAGE, "no %s \"%s\" is declared", kind, name ? name : "");
    error_hint(err, "the settings declare: %s", buf_text(&known));
    buf_free(&known);
    return false;
}

const Entity *declaration_entity(const Declaration *declaration, const char *name, Error *err)
{
    size_t at = 0;
    const bool found = find_declared(declaration->entities_node, "entity", name, &at, err);
    return found ? &declaration->entities[at] : NULL;
}

const Response *declaration_response(const Declaration *declaration, const char *name, Error *err)
{
    size_t at = 0;
    const bool found = find_declared(declaration->responses_node, "response", name, &at, err);
    return found ? &declaration->responses[at] : NULL;
}

Columns response_columns(Arena *arena, const Response *response)
{
    const Columns of_item = columns_union(arena, response->entity->key, response->data);
    return columns_union(arena, of_item, response->list_key);
}
