#include "common/config/fields.h"

bool fields_read_value(const YamlNode *node, const char *name, const ValueType *type, void *out,
                       Problems *problems)
{
    if (!yamltree_expect(node, YAMLTREE_SCALAR, name, problems))
        return false;
    Error err;
    if (value_parse(type, node->text, out, &err))
        return true;
    error_prefix(&err, "%s", name);
    problems_add_error(problems, node->place, &err);
    return false;
}

TextList fields_read_texts(const YamlNode *node, const char *name, Arena *arena, Problems *problems)
{
    const bool alone = node->kind == YAMLTREE_SCALAR;
    TextList list = {0};
    if (!alone && !yamltree_expect(node, YAMLTREE_LIST, name, problems))
        return list;

    const size_t count = alone ? 1 : node->count;
    list.items = arena_alloc(arena, count, sizeof *list.items);
    for (size_t i = 0; i < count; i++) {
        const YamlNode *item = alone ? node : node->items[i];
        if (item->text) {
            list.items[list.count++] = arena_strdup(arena, item->text);
        } else {
            problems_add(problems, item->place, "each item of \"%s\" must be a single value", name);
            problems_hint(problems, "quote an item that contains \": \" or starts with [ or {");
        }
    }
    return list;
}

static const Field *find_field(const Field *fields, const char *key)
{
    for (const Field *field = fields; field->key; field++)
        if (text_equal(field->key, key))
            return field;
    return NULL;
}

static void report_unknown(const Field *fields, const YamlNode *key, Problems *problems)
{
    problems_add(problems, key->place, "unknown key \"%s\"", key->text);
    if (problems->last_was_dropped)
        return;
    Suggestion suggestion = {.word = key->text};
    Buf known = {0};
    for (const Field *field = fields; field->key; field++) {
        text_suggest(&suggestion, field->key);
        buf_separate(&known, ", ");
        buf_add(&known, field->key);
    }
    if (suggestion.best)
        problems_hint(problems, "did you mean \"%s\"?", suggestion.best);
    else
        problems_hint(problems, "the keys here are %s", buf_text(&known));
    buf_free(&known);
}

static void read_field(const Field *field, const YamlNode *node, void *member, Arena *arena,
                       Problems *problems)
{
    switch (field->shape) {
    case FIELD_VALUE:
        if (fields_read_value(node, field->key, &field->type, member, problems) &&
            field->type.kind == VALUE_TEXT)
            *(const char **)member = arena_strdup(arena, node->text);
        break;
    case FIELD_TEXTS:
        *(TextList *)member = fields_read_texts(node, field->key, arena, problems);
        break;
    case FIELD_SECTION:
        fields_read(field->fields, node, field->key, member, arena, problems);
        break;
    case FIELD_NODE:
        *(const YamlNode **)member = node;
        break;
    }
}

void fields_read(const Field *fields, const YamlNode *map, const char *name, void *out,
                 Arena *arena, Problems *problems)
{
    if (!yamltree_is_empty(map) && !yamltree_expect(map, YAMLTREE_MAP, name, problems))
        return;
    for (size_t i = 0; map && i < map->count; i++) {
        const Field *field = find_field(fields, map->keys[i]->text);
        if (!field && !text_starts_with(map->keys[i]->text, "x-"))
            report_unknown(fields, map->keys[i], problems);
        else if (field && !yamltree_is_empty(map->items[i]))
            read_field(field, map->items[i], (char *)out + field->offset, arena, problems);
    }
    for (const Field *field = fields; map && field->key; field++) {
        const YamlNode *value = yamltree_get(map, field->key);
        if (!field->required || !yamltree_is_empty(value))
            continue;
        problems_add(problems, (value ? value : map)->place, "%s needs a value for \"%s\"", name,
                     field->key);
        if (value)
            problems_hint(problems, "the key is empty; write a value after its colon");
        else
            problems_hint(problems, "add \"%s:\"%s%s", field->key, field->help ? " with " : "",
                          field->help ? field->help : "");
    }
}
