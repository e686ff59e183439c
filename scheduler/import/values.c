/* Reads the forms in which dag-factory writes a value. */
#include "common/text/utf8.h"
#include "scheduler/dag/dag.h"
#include "scheduler/dag/data.h"
#include "scheduler/dag/expression.h"
#include "scheduler/import/importer.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

const YamlNode *importer_get(const YamlNode *map, const char *key)
{
    const YamlNode *node = yamltree_get(map, key);
    return yamltree_is_empty(node) ? NULL : node;
}

const char *importer_type(const YamlNode *node)
{
    const YamlNode *type = importer_get(node, "__type__");
    const char *dot = type && type->text ? strrchr(type->text, '.') : NULL;
    return dot ? dot + 1 : "";
}

const char *importer_text(Importer *importer, const YamlNode *node, const char *key)
{
    if (node->text)
        return node->text;
    const YamlNode *parts = importer_get(node, "__join__");
    Buf text = {0};
    bool ok = parts && parts->kind == YAMLTREE_LIST;
    for (size_t i = 0; ok && i < parts->count; i++) {
        ok = parts->items[i]->text;
        buf_add(&text, ok ? parts->items[i]->text : "");
    }
    const char *joined = arena_adopt(importer->arena, buf_take(&text));
    if (!ok)
        importer_loss(importer, node->place, NULL, "cannot convert \"%s\": it is not text", key);
    return ok ? joined : NULL;
}

YamlNode importer_list(Importer *importer, const YamlNode *map, const char *key)
{
    const YamlNode *node = importer_get(map, key);
    if (node && node->kind == YAMLTREE_LIST)
        return *node;
    YamlNode list = {.kind = YAMLTREE_LIST};
    if (node && node->text) {
        list.items = arena_alloc(importer->arena, 1, sizeof *list.items);
        list.items[list.count++] = node;
    } else if (node) {
        importer_loss(importer, node->place, "write it like [a, b]",
                      "cannot convert \"%s\": it is not a list; it is left out", key);
    }
    return list;
}

static bool read_timedelta(const YamlNode *node, double *total)
{
    static const char *const names[] = {"weeks",   "days",         "hours", "minutes",
                                        "seconds", "milliseconds", NULL};
    static const Duration units[] = {WEEK, DAY, HOUR, MINUTE, SECOND, MILLISECOND};
    for (size_t i = 0; i < node->count; i++) {
        const int unit = text_find(names, node->keys[i]->text);
        double amount = 0;
        if (text_equal(node->keys[i]->text, "__type__"))
            continue;
        if (unit < 0 || !node->items[i]->text || !text_parse_number(node->items[i]->text, &amount))
            return false;
        *total += amount * (double)units[unit];
    }
    return *total >= 0 && *total <= (double)DURATION_MAX;
}

const char *importer_duration(Importer *importer, const YamlNode *node, const char *key)
{
    static const struct {
        Duration length;
        const char *name;
    } units[] = {{DAY, "d"}, {HOUR, "h"}, {MINUTE, "m"}, {SECOND, "s"}, {MILLISECOND, "ms"}};
    Error ignored;
    Duration duration = 0;
    double total = 0;
    if (text_equal(importer_type(node), "timedelta") && read_timedelta(node, &total)) {
        duration = llround(total);
    } else if (!node->text || !duration_parse(node->text, &duration, &ignored)) {
        importer_loss(importer, node->place, "write it like 30s, 5m or 2h",
                      "cannot convert \"%s\": it is not a fixed length of time", key);
        return NULL;
    }
    size_t unit = 0;
    while (unit + 1 < ARRAY_LEN(units) && duration % units[unit].length)
        unit++;
    return arena_printf(importer->arena, "%" PRId64 "%s", duration / units[unit].length,
                        duration ? units[unit].name : "s");
}

/* Adds one name or, for a condition, all the names in text such as "(a & b) & c". */
static bool add_named_assets(Importer *importer, const char *text, bool is_condition,
                             json_t *assets)
{
    char *rest = arena_strdup(importer->arena, text);
    if (is_condition && strchr(text, '|'))
        return false;
    for (char *name = NULL; (name = strsep(&rest, is_condition ? "&() \n" : ""));) {
        if (strlen(name) > DAG_MAX_NAME || strpbrk(name, " \t\n") || *name == '@' ||
            strstr(name, "{{"))
            return false;
        if (*name)
            json_array_append_new(assets, json_string(name));
    }
    return true;
}

bool importer_assets(Importer *importer, const YamlNode *node, json_t *assets)
{
    if (node->text)
        return add_named_assets(importer, node->text, false, assets);
    if (node->kind == YAMLTREE_LIST) {
        for (size_t i = 0; i < node->count; i++)
            if (!importer_assets(importer, node->items[i], assets))
                return false;
        return true;
    }
    const char *type = importer_type(node);
    if (text_equal(type, "Asset") || text_equal(type, "Dataset")) {
        const YamlNode *name = importer_get(node, "uri");
        name = name ? name : importer_get(node, "name");
        name = name ? name : importer_get(node, "__args__");
        if (name && name->kind == YAMLTREE_LIST && name->count)
            name = name->items[name->count > 1];
        return name && !importer_get(node, "watchers") && importer_assets(importer, name, assets);
    }
    static const char *const wrappers[] = {"datasets", "assets", "__and__", "and", NULL};
    if (node->count != 1 || text_find(wrappers, node->keys[0]->text) < 0)
        return false;
    const YamlNode *inner = node->items[0];
    return inner->text ? add_named_assets(importer, inner->text, true, assets)
                       : importer_assets(importer, inner, assets);
}

/* Older files have "retry_delay_sec" and "execution_timeout_secs". */
static const Field *find_value_field(const Field *fields, const char *key)
{
    if (text_equal(key, "concurrency"))
        key = "max_active_tasks";
    for (const Field *field = fields; field->key; field++) {
        if (field->shape != FIELD_VALUE || !text_starts_with(key, field->key))
            continue;
        const char *rest = key + strlen(field->key);
        if (!*rest || (field->type.kind == VALUE_DURATION &&
                       (text_equal(rest, "_sec") || text_equal(rest, "_secs"))))
            return field;
    }
    return NULL;
}

bool importer_copy_value(Importer *importer, const Field *fields, const YamlNode *key,
                         const YamlNode *value, json_t *out)
{
    const Field *field = find_value_field(fields, key->text);
    /* Airflow has these two keys too, but with other meanings. */
    if (!field || text_equal(field->key, "executor") || text_equal(field->key, "deadline"))
        return false;
    if (yamltree_is_empty(value))
        return json_object_set_new(out, field->key, json_null()) == 0;
    const ValueKind kind = field->type.kind;
    const char *text = kind == VALUE_DURATION ? importer_duration(importer, value, key->text)
                                              : importer_text(importer, value, key->text);
    double multiplier = 0;
    if (text && text_equal(field->key, "retry_exponential_backoff") &&
        text_parse_number(text, &multiplier) && (multiplier == 0 || multiplier == 2))
        text = multiplier == 2 ? "true" : "false";

    union {
        bool flag;
        int choice;
        int64_t whole;
        const char *text;
    } parsed = {0};
    Error err;
    if (text && !value_parse(&field->type, text, &parsed, &err))
        importer_loss(importer, value->place, err.hint, "cannot convert \"%s\": %s", key->text,
                      err.message);
    else if (text)
        json_object_set_new(out, field->key,
                            kind == VALUE_BOOL      ? json_boolean(parsed.flag)
                            : kind == VALUE_INTEGER ? json_integer(parsed.whole)
                                                    : json_string(text));
    return true;
}

const char *importer_name(Arena *arena, const char *text)
{
    char *name = arena_strdup(arena, *text ? text : "_");
    name[utf8_prefix(name, strlen(name), DAG_MAX_NAME - strlen("_99999"))] = '\0';
    for (char *at = name; *(at += expression_name_length(at));)
        *at = '_';
    if (*name == '-')
        *name = '_';
    return name;
}

static json_t *convert_param(Importer *importer, const YamlNode *key, const YamlNode *value)
{
    if (text_equal(importer_type(value), "Param")) {
        importer_note(importer, key->place, NULL, "only the default of \"%s\" is kept", key->text);
        const YamlNode *arguments = importer_get(value, "__args__");
        value =
            arguments && arguments->count ? arguments->items[0] : importer_get(value, "default");
    }
    if (!yamltree_is_empty(value) && !*importer_type(value))
        return data_from_yaml(value);
    importer_loss(importer, key->place, "give it a default",
                  "cannot convert the value of \"%s\"; it is empty text instead", key->text);
    return json_string("");
}

bool importer_add_params(Importer *importer, const YamlNode *map)
{
    bool agree = true;
    if (map && map->kind != YAMLTREE_MAP)
        importer_loss(importer, map->place, NULL, "cannot convert \"params\": it is not a map");
    for (size_t i = 0; map && map->kind == YAMLTREE_MAP && i < map->count; i++) {
        const YamlNode *key = map->keys[i];
        if (!text_equal(importer_name(importer->arena, key->text), key->text)) {
            importer_loss(importer, key->place, "use letters, digits, _ and -",
                          "cannot convert the parameter name \"%s\"; it is left out", key->text);
            continue;
        }
        json_t *value = convert_param(importer, key, map->items[i]);
        const json_t *old = json_object_get(importer->params, key->text);
        if (!old) {
            json_object_set(importer->params, key->text, value);
        } else if (!json_equal(old, value)) {
            importer_loss(importer, key->place,
                          "parameters belong to the whole DAG; rename this one",
                          "cannot convert a second value for the parameter \"%s\"", key->text);
            agree = false;
        }
        json_decref(value);
    }
    return agree;
}
