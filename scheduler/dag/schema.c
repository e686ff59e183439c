#include "scheduler/dag/schema.h"

#include "scheduler/dag/keys.h"

/*
 * An editor's YAML parser reads some scalars as numbers or booleans where rota reads text, so the
 * schema for text must allow those too. Any key may be null, which leaves it unset.
 */
#define SCALAR "\"string\", \"number\", \"boolean\", \"null\""
#define TEXT "{\"type\": [" SCALAR "]}"
#define TEXTS "{\"type\": [\"array\", " SCALAR "], \"items\": " TEXT "}"
#define MAP_OF(values) "{\"type\": [\"object\", \"null\"], \"additionalProperties\": " values "}"

/* The keys that the loader reads by hand. Any other FIELD_NODE is text. */
static const struct {
    const char *key;
    const char *schema;
} by_hand[] = {
    {"schedule", "{\"type\": [\"string\", \"array\", \"null\"], \"items\": " TEXT
                 ", \"examples\": [\"@daily\", \"@hourly\", \"30 4 * * mon\", \"every 5m\"]}"},
    {"matrix", MAP_OF("{\"type\": \"array\", \"minItems\": 1, \"items\": " TEXT "}")},
    {"params", MAP_OF("true")},
    {"env", MAP_OF(TEXT)},
    {"for_each", "{\"type\": [\"array\", \"string\", \"null\"]}"},
    {"command", TEXTS},
    {"parameters", TEXTS},
    {"dependencies", TEXTS},
    {"outlets", TEXTS},
};

static json_t *describe_map(const Field *fields);

static json_t *parse(const char *schema)
{
    return json_loads(schema, 0, NULL);
}

static json_t *describe_choice(const char *const *choices)
{
    json_t *values = json_array();
    for (; *choices; choices++)
        json_array_append_new(values, json_string(*choices));
    json_array_append_new(values, json_null());
    return json_pack("{so}", "enum", values);
}

static json_t *describe_value(const ValueType *type)
{
    switch (type->kind) {
    case VALUE_BOOL:
        return parse("{\"anyOf\": [{\"type\": [\"boolean\", \"null\"]}, "
                     "{\"enum\": [\"yes\", \"no\", \"on\", \"off\"]}]}");
    case VALUE_INTEGER:
        return json_pack("{s[ss] sI sI}", "type", "integer", "null", "minimum",
                         (json_int_t)type->min, "maximum", (json_int_t)type->max);
    case VALUE_DURATION:
    case VALUE_SIZE:
        return json_pack("{s[sss] ss}", "type", "string", "number", "null", "pattern",
                         "^ *([0-9.]+ *[A-Za-z]+ *)*[0-9.]* *$");
    case VALUE_CHOICE:
        return describe_choice(type->choices);
    default:
        return parse(TEXT);
    }
}

static json_t *describe_node(const char *key)
{
    if (text_equal(key, "default_args"))
        return describe_map(keys_of_default_args);
    if (text_equal(key, "tasks"))
        return json_pack("{ss si so}", "type", "object", "minProperties", 1, "additionalProperties",
                         describe_map(keys_of_task));
    if (text_equal(key, "notify"))
        return json_pack("{s[o {ss so}]}", "anyOf", describe_choice(dag_notify_events), "type",
                         "array", "items", describe_choice(dag_notify_events));
    for (size_t i = 0; i < ARRAY_LEN(by_hand); i++)
        if (text_equal(by_hand[i].key, key))
            return parse(by_hand[i].schema);
    return parse(TEXT);
}

static json_t *describe_field(const Field *field)
{
    json_t *schema = field->shape == FIELD_VALUE     ? describe_value(&field->type)
                     : field->shape == FIELD_TEXTS   ? parse(TEXTS)
                     : field->shape == FIELD_SECTION ? describe_map(field->fields)
                                                     : describe_node(field->key);
    json_object_set_new(schema, "description", json_string(field->help));
    return schema;
}

static json_t *describe_map(const Field *fields)
{
    json_t *properties = json_object();
    json_t *required = json_array();
    for (const Field *field = fields; field->key; field++) {
        json_object_set_new(properties, field->key, describe_field(field));
        if (field->required)
            json_array_append_new(required, json_string(field->key));
    }
    return json_pack("{s[ss] so so s{sb} sb}", "type", "object", "null", "properties", properties,
                     "required", required, "patternProperties", "^(x-|<<$)", true,
                     "additionalProperties", false);
}

json_t *schema_of_dag_file(void)
{
    json_t *schema = json_pack("{ss ss}", "$schema", "http://json-schema.org/draft-07/schema#",
                               "title", "rota DAG");
    json_object_update_new(schema, describe_map(keys_of_dag));
    json_object_set_new(schema, "type", json_string("object"));
    return schema;
}
