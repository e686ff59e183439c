/* Works out the parameters of one run, from the DAG's defaults and each --param. */
#include "common/text/utf8.h"
#include "scheduler/dag/dag.h"
#include "scheduler/dag/data.h"

#include <string.h>

static const Param *find_param(const Dag *dag, const char *name, Error *err)
{
    Suggestion suggestion = {.word = name};
    Buf known = {0};
    for (size_t i = 0; i < dag->param_count; i++)
        if (text_equal(dag->params[i].name, name))
            return &dag->params[i];
    for (size_t i = 0; i < dag->param_count; i++) {
        text_suggest(&suggestion, dag->params[i].name);
        buf_separate(&known, ", ");
        buf_add(&known, dag->params[i].name);
    }
    error_set(err, ERROR_USAGE, "%s has no parameter \"%.200s\"", dag->name, name);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    else if (known.length)
        error_hint(err, "its parameters are %s", buf_text(&known));
    else
        error_hint(err, "declare it under \"params\" in %s", dag->file);
    buf_free(&known);
    return NULL;
}

/*
 * Reads a list or map as YAML, as in a DAG file, so that [3.9, 3.10] keeps its spelling. Failing
 * that it tries JSON, whose surrogate pairs libyaml refuses. Returns NULL if both fail.
 */
static json_t *parse_collection(const char *text)
{
    Arena arena = {0};
    Problems problems = {0};
    const YamlNode *node = strchr("[{", text[strspn(text, " \n")])
                               ? yamltree_parse(&arena, "", text, strlen(text), &problems)
                               : NULL;
    json_t *value = node && !problems.errors ? data_from_yaml(node) : json_loads(text, 0, NULL);
    problems_free(&problems);
    arena_free(&arena);
    return value;
}

/* The type of the default decides whether the value is read as text, a word, a list or a map. */
static json_t *parse_value(const Param *param, const char *text, Error *err)
{
    const char first = param->json ? *param->json : '"';
    if (first != '[' && first != '{')
        return first == '"' ? json_string(text) : data_from_word(text);
    json_t *value = parse_collection(text);
    if (first == '[' ? json_is_array(value) : json_is_object(value))
        return value;
    json_decref(value);
    error_set(err, ERROR_USAGE, "the parameter \"%s\" must be %s", param->name,
              first == '[' ? "a list" : "a map");
    error_hint(err, "write --param '%s=%s'", param->name, first == '[' ? "[a, b]" : "{key: value}");
    return NULL;
}

static bool set_param(const Dag *dag, const char *argument, json_t *params, Error *err)
{
    const char *equals = strchr(argument, '=');
    if (!utf8_is_valid(argument, strlen(argument)))
        return error_set(err, ERROR_USAGE, "a parameter must be UTF-8 text");
    if (!equals) {
        error_set(err, ERROR_USAGE, "the parameter \"%.200s\" has no value", argument);
        return error_hint(err, "write --param NAME=VALUE");
    }
    char *name = mem_strndup(argument, (size_t)(equals - argument));
    const Param *param = find_param(dag, name, err);
    free(name);
    if (param && param->is_matrix) {
        error_set(err, ERROR_USAGE, "the matrix fixes \"%s\" in %s", param->name, dag->name);
        return error_hint(err, "each value has a DAG of its own; \"rota list\" shows them");
    }
    json_t *value = param ? parse_value(param, equals + 1, err) : NULL;
    return value && json_object_set_new(params, param->name, value) == 0;
}

json_t *dag_default_params(const Dag *dag)
{
    json_t *params = json_object();
    for (const Param *param = dag->params; param < dag->params + dag->param_count; param++)
        json_object_set_new(params, param->name,
                            param->json ? json_loads(param->json, JSON_DECODE_ANY, NULL)
                                        : json_null());
    return params;
}

json_t *dag_merge_params(const Dag *dag, TextList arguments, Error *err)
{
    json_t *params = dag_default_params(dag);
    bool ok = true;
    for (size_t i = 0; ok && i < arguments.count; i++)
        ok = set_param(dag, arguments.items[i], params, err);
    for (size_t i = 0; ok && i < dag->param_count; i++) {
        const char *name = dag->params[i].name;
        if (json_is_null(json_object_get(params, name))) {
            error_set(err, ERROR_USAGE, "%s needs a value for the parameter \"%s\"", dag->name,
                      name);
            ok = error_hint(err, "add --param %s=VALUE", name);
        }
    }
    if (ok)
        return params;
    json_decref(params);
    return NULL;
}
