#include "scheduler/dag/data.h"

#include "common/text/tojson.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

json_t *data_from_word(const char *word)
{
    int64_t whole = 0;
    double number = 0;
    if (text_equal(word, "true") || text_equal(word, "false"))
        return json_boolean(*word == 't');
    if (text_parse_integer(word, &whole)) {
        char written[24];
        snprintf(written, sizeof written, "%" PRId64, whole);
        if (text_equal(written, word))
            return json_integer(whole);
    } else if (!strchr(word, 'e') && text_parse_number(word, &number) &&
               text_equal(text_number(number).text, word)) {
        return json_real(number);
    }
    return json_string(word);
}

json_t *data_from_yaml(const YamlNode *node)
{
    if (node->kind == YAMLTREE_NULL)
        return json_null();
    if (node->kind == YAMLTREE_SCALAR)
        return node->is_plain ? data_from_word(node->text) : json_string(node->text);
    json_t *value = node->kind == YAMLTREE_MAP ? json_object() : json_array();
    for (size_t i = 0; i < node->count; i++) {
        if (node->kind == YAMLTREE_MAP)
            json_object_set_new(value, node->keys[i]->text, data_from_yaml(node->items[i]));
        else
            json_array_append_new(value, data_from_yaml(node->items[i]));
    }
    return value;
}

void data_add_json(Buf *out, const json_t *value)
{
    char *text = tojson_dump(value, JSON_COMPACT);
    if (!text)
        abort();
    buf_add(out, text);
    free(text);
}

const char *data_kind(const json_t *value)
{
    return json_is_object(value)    ? "a map"
           : json_is_array(value)   ? "a list"
           : json_is_string(value)  ? "text"
           : json_is_number(value)  ? "a number"
           : json_is_boolean(value) ? "a boolean"
                                    : "null";
}

bool data_is_index(const char *key)
{
    return *key && !key[strspn(key, "0123456789")];
}

static void report_missing_key(const json_t *object, const char *key, Error *err)
{
    json_t *copy = json_deep_copy(object); /* Jansson cannot iterate over a const object */
    Suggestion suggestion = {.word = key};
    Buf known = {0};
    const char *name = NULL;
    json_t *ignored = NULL;
    json_object_foreach (copy, name, ignored) {
        text_suggest(&suggestion, name);
        buf_separate(&known, ", ");
        buf_add(&known, name);
    }
    error_set(err, ERROR_FAILED, "there is no key \"%.80s\"", key);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    else if (known.length)
        error_hint(err, "the keys are %s", buf_text(&known));
    buf_free(&known);
    json_decref(copy);
}

/* A null item, such as the output of a skipped instance, stays null. */
static json_t *select_from_each(const json_t *list, TextList keys, Error *err)
{
    json_t *column = json_array();
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        json_t *value = json_is_null(item) ? json_null() : data_select(item, keys, err);
        if (!value) {
            error_prefix(err, "item %zu", i);
            json_decref(column);
            return NULL;
        }
        json_array_append_new(column, value);
    }
    return column;
}

json_t *data_select(const json_t *value, TextList keys, Error *err)
{
    if (!keys.count)
        return value ? json_deep_copy(value) : json_null();
    const char *key = keys.items[0];
    const TextList rest = {keys.items + 1, keys.count - 1};
    if (json_is_array(value) && !data_is_index(key))
        return select_from_each(value, keys, err);

    json_t *below = json_is_array(value) ? json_array_get(value, strtoull(key, NULL, 10))
                                         : json_object_get(value, key);
    if (below)
        return rest.count ? data_select(below, rest, err) : json_incref(below);
    if (json_is_object(value))
        report_missing_key(value, key, err);
    else if (json_is_array(value))
        error_set(err, ERROR_FAILED, "there is no item %.80s in a list of %zu, counted from 0", key,
                  json_array_size(value));
    else
        error_set(err, ERROR_FAILED, "there is no key \"%.80s\" in %s", key, data_kind(value));
    return NULL;
}
