/* Checks templates at load time: each must name something, and stand where it is allowed. */
#include "scheduler/dag/data.h"
#include "scheduler/dag/expression.h"
#include "scheduler/dag/load/loader.h"

#include <string.h>

/* Returns where `part` of a scalar is in the file, or the scalar's start if escapes hide it. */
static Place place_within(const Loader *loader, const YamlNode *node, const char *part)
{
    Place place = node->place;
    if (loader->problems.count == PROBLEMS_MOST_KEPT)
        return place;
    const char *at = place.source->text;
    for (int line = 1; line < place.line && strchr(at, '\n'); line++)
        at = strchr(at, '\n') + 1;
    for (int column = 1; column < place.column && *at; column += (*at & 0xc0) != 0x80)
        at++;
    const char *found =
        memmem(at, strnlen(at, 4 * strlen(node->text) + 200), part, strcspn(part, "\n"));
    for (; found && at < found; at++) {
        place.line += *at == '\n';
        place.column = *at == '\n' ? 1 : place.column + ((*at & 0xc0) != 0x80);
    }
    return place;
}

static void report_template(Loader *loader, const YamlNode *node, const Expression *expression,
                            const Error *err)
{
    problems_add_error(&loader->problems, place_within(loader, node, expression->text), err);
    map_add_bytes(&loader->faulty_scalars,
                  arena_copy(&loader->scratch, &node->place, 1, sizeof node->place),
                  sizeof node->place, 0);
}

static bool was_reported(const Loader *loader, const YamlNode *node)
{
    return map_find_bytes(&loader->faulty_scalars, &node->place, sizeof node->place, NULL);
}

/* Skips the check once no more errors would be shown, because its suggestion takes time. */
static bool check_keys_exist(const Loader *loader, const json_t *value, TextList keys, Error *err)
{
    if (!keys.count || loader->problems.errors >= PROBLEMS_MOST_KEPT)
        return true;
    json_t *found = data_select(value, keys, err);
    const bool exists = found;
    json_decref(found);
    return exists;
}

static const Param *find_param(const Loader *loader, const char *name, Error *err)
{
    const Dag *dag = loader->dag;
    size_t at = 0;
    if (map_find(&loader->param_index, name, &at))
        return &dag->params[at];
    Suggestion suggestion = {.word = name};
    for (size_t i = 0; i < dag->param_count && loader_may_suggest(loader, dag->param_count); i++)
        text_suggest(&suggestion, dag->params[i].name);
    error_set(err, ERROR_USAGE, "there is no parameter \"%.200s\"", name);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    else
        error_hint(err, "declare it: \"params: {%.200s: DEFAULT}\"", name);
    return NULL;
}

static bool check_param(const Loader *loader, TextList keys, Error *err)
{
    const json_t *value = json_object_get(loader->params, keys.items[0]);
    const TextList below = {keys.items + 1, keys.count - 1};
    /* An empty list or map says nothing of what a run will be given. */
    const bool is_open = !value || (json_is_array(value) && !json_array_size(value)) ||
                         (json_is_object(value) && !json_object_size(value));
    return find_param(loader, keys.items[0], err) &&
           (is_open || check_keys_exist(loader, value, below, err));
}

static bool check_item(const Loader *loader, const TaskDraft *draft, const Expression *expression,
                       Error *err)
{
    if (!draft->written.for_each) {
        error_set(err, ERROR_USAGE, "%.80s needs a for_each on its task", expression->text);
        return error_hint(err, "add \"for_each: [a, b]\" or \"for_each: TASK.KEY\"");
    }
    return !draft->first_item || check_keys_exist(loader, draft->first_item, expression->keys, err);
}

static bool refuse_in_code(const Expression *expression, TextUse use, Error *err)
{
    error_set(err, ERROR_USAGE, "%.80s cannot stand in %s text, where a value could run as code",
              expression->text, use == TEXT_SHELL ? "shell" : "SQL");
    if (use == TEXT_SHELL)
        return error_hint(err,
                          "add \"env: {VALUE: '%.80s'}\" to the task, and write \"$VALUE\" here",
                          expression->text);
    return error_hint(err, "add \"parameters: ['%.80s']\" to the task, and write $1 here",
                      expression->text);
}

static bool check_expression(const Loader *loader, const TaskDraft *draft,
                             const Expression *expression, TextUse use, Error *err)
{
    const Variable variable = expression->variable;
    if (variable == VARIABLE_BRACES || expression_is_date(expression))
        return true;
    if (variable == VARIABLE_SECRETS && use != TEXT_ENV) {
        error_set(err, ERROR_USAGE, "a secret reaches a task only through \"env\"");
        return error_hint(err, "add \"env: {SECRET: '%.80s'}\" to a command or shell task",
                          expression->text);
    }
    if (use == TEXT_SHELL || use == TEXT_SQL)
        return refuse_in_code(expression, use, err);
    if (variable == VARIABLE_ITEM || variable == VARIABLE_ITEM_INDEX)
        return check_item(loader, draft, expression, err);
    return variable != VARIABLE_PARAMS || check_param(loader, expression->keys, err);
}

static void note_secret(Loader *loader, TaskDraft *draft, const char *name, Place place)
{
    NameList *secrets = &draft->secrets;
    loader_check_secret(loader, name, place);
    MEM_PUSH(secrets->items, secrets->count, secrets->capacity, arena_strdup(loader->arena, name));
}

void loader_check_templates(Loader *loader, TaskDraft *draft, const YamlNode *node, TextUse use)
{
    if (was_reported(loader, node))
        return;
    for (const char *open = node->text; (open = strstr(open, "{{"));) {
        Arena scratch = {0};
        Expression expression;
        Error err;
        if (!expression_parse(&scratch, open, &expression, &err) ||
            !check_expression(loader, draft, &expression, use, &err))
            report_template(loader, node, &expression, &err);
        else if (expression.variable == VARIABLE_OUTPUTS)
            loader_link(loader, expression.keys.items[0], node->place, &draft->inputs);
        else if (expression.variable == VARIABLE_SECRETS)
            note_secret(loader, draft, expression.keys.items[0], node->place);
        open += strlen(expression.text);
        arena_free(&scratch);
    }
}

const char *loader_read_template(Loader *loader, TaskDraft *draft, const YamlNode *node,
                                 const char *key, TextUse use)
{
    if (!node || !yamltree_expect(node, YAMLTREE_SCALAR, key, &loader->problems))
        return NULL;
    loader_check_templates(loader, draft, node, use);
    return arena_strdup(loader->arena, node->text);
}

TextList loader_read_arguments(Loader *loader, TaskDraft *draft, const YamlNode *list,
                               bool nullable)
{
    const TextList texts = {arena_alloc(loader->arena, list->count, sizeof *texts.items),
                            list->count};
    for (size_t i = 0; i < list->count; i++) {
        const YamlNode *item = list->items[i];
        loader_check_templates(loader, draft, item, TEXT_ARGUMENT);
        texts.items[i] = nullable && item->kind == YAMLTREE_NULL
                             ? NULL
                             : arena_strdup(loader->arena, item->text);
    }
    return texts;
}

static void warn_of_templates(Loader *loader, const YamlNode *node)
{
    if (node->text && strstr(node->text, "{{")) {
        problems_warn(&loader->problems, node->place,
                      "this value is data, so its template is not filled in");
        problems_hint(&loader->problems, "move the template to the command, env or parameters");
    }
    for (size_t i = 0; i < node->count; i++)
        warn_of_templates(loader, node->items[i]);
}

json_t *loader_read_data(Loader *loader, const YamlNode *node, const char **text)
{
    Buf json = {0};
    json_t *value = data_from_yaml(node);
    data_add_json(&json, value);
    *text = arena_adopt(loader->arena, buf_take(&json));
    warn_of_templates(loader, node);
    return value;
}

/* "TASK.KEY" is short for "outputs.TASK.KEY", and braces around either are optional. */
static const char *spell_out_for_each(Arena *arena, const char *written)
{
    char *text = text_trim(arena_strdup(arena, written));
    if (text_starts_with(text, "{{") && text_ends_with(text, "}}"))
        return text_trim(arena_strndup(arena, text + 2, strlen(text) - 4));
    if (text_starts_with(text, "params.") || text_starts_with(text, "outputs."))
        return text;
    return arena_printf(arena, "outputs.%s", text);
}

static void read_for_each_param(Loader *loader, TextList keys, Place place)
{
    Error err;
    if (!check_param(loader, keys, &err)) {
        problems_add_error(&loader->problems, place, &err);
        return;
    }
    const char *name = keys.items[0];
    if (keys.count == 1 && !json_is_array(json_object_get(loader->params, name))) {
        problems_add(&loader->problems, place, "the parameter \"%s\" is not a list", name);
        problems_hint(&loader->problems, "give it a list as its default, even an empty one");
    }
}

static void read_for_each_list(Loader *loader, TaskDraft *draft, const YamlNode *list)
{
    ForEach *for_each = &draft->written.task.for_each;
    json_t *items = loader_read_data(loader, list, &for_each->text);
    for_each->kind = FOR_EACH_LIST;
    draft->first_item = json_incref(json_array_get(items, 0));
    json_decref(items);
    if (list->count > DAG_MAX_ITEMS) {
        problems_add(&loader->problems, list->place, "the list passes the limit of %s items",
                     text_count(DAG_MAX_ITEMS).text);
        problems_hint(&loader->problems, "give each instance a batch of items");
    }
}

void loader_read_for_each(Loader *loader, TaskDraft *draft)
{
    const YamlNode *node = draft->written.for_each;
    ForEach *for_each = &draft->written.task.for_each;
    if (!node)
        return;
    if (node->kind == YAMLTREE_LIST) {
        read_for_each_list(loader, draft, node);
        return;
    }

    Expression expression;
    Error ignored;
    for_each->text = node->text ? spell_out_for_each(loader->arena, node->text) : "";
    const bool parsed =
        expression_parse_bare(&loader->scratch, for_each->text, &expression, &ignored);
    if (parsed && expression.variable == VARIABLE_PARAMS) {
        for_each->kind = FOR_EACH_PARAM;
        read_for_each_param(loader, expression.keys, node->place);
    } else if (parsed && expression.variable == VARIABLE_OUTPUTS) {
        const char *source = expression.keys.items[0];
        if (!loader_link(loader, source, node->place, &draft->inputs))
            return;
        loader_link(loader, source, node->place, &draft->dependencies);
        for_each->kind = FOR_EACH_OUTPUT;
        for_each->source = draft->inputs.items[draft->inputs.count - 1].task;
    } else {
        problems_add(&loader->problems, node->place, "\"for_each\" does not name a list");
        problems_hint(&loader->problems, "write [a, b], TASK.KEY or params.NAME");
    }
}

static bool add_matrix_value(const Loader *loader, const Expression *expression, const char *key,
                             Buf *out, Error *err)
{
    if (expression->variable == VARIABLE_BRACES) {
        buf_add(out, expression->keys.items[0]);
        return true;
    }
    size_t at = 0;
    const bool is_fixed = expression->variable == VARIABLE_PARAMS && expression->keys.count == 1 &&
                          map_find(&loader->param_index, expression->keys.items[0], &at) &&
                          loader->dag->params[at].is_matrix;
    const json_t *value =
        is_fixed ? json_object_get(loader->params, expression->keys.items[0]) : NULL;
    if (json_is_string(value))
        buf_add(out, json_string_value(value));
    else if (value)
        data_add_json(out, value);
    if (value)
        return true;
    error_set(err, ERROR_USAGE, "%.80s cannot stand in \"%s\", which is the same for every run",
              expression->text, key);
    return error_hint(err, "only a value of the matrix can, as {{ params.NAME }}");
}

const char *loader_read_fixed(Loader *loader, const YamlNode *node, const char *key)
{
    if (!node || !yamltree_expect(node, YAMLTREE_SCALAR, key, &loader->problems) ||
        was_reported(loader, node))
        return NULL;
    Buf out = {0};
    const char *rest = node->text;
    for (const char *open = NULL; (open = strstr(rest, "{{"));) {
        Expression expression;
        Error err;
        buf_add_bytes(&out, rest, (size_t)(open - rest));
        if (!expression_parse(&loader->scratch, open, &expression, &err) ||
            !add_matrix_value(loader, &expression, key, &out, &err)) {
            report_template(loader, node, &expression, &err);
            buf_free(&out);
            return NULL;
        }
        rest = open + strlen(expression.text);
    }
    buf_add(&out, rest);
    return arena_adopt(loader->arena, buf_take(&out));
}

TextList loader_read_assets(Loader *loader, const YamlNode *node, const char *key)
{
    const YamlNode *list = loader_scalars(loader, node, key);
    TextList assets = {arena_alloc(loader->arena, list->count, sizeof *assets.items), 0};
    Map seen = {0};
    for (size_t i = 0; i < list->count; i++) {
        const char *name = loader_read_fixed(loader, list->items[i], key);
        if (name &&
            (!*name || strlen(name) > DAG_MAX_NAME || strpbrk(name, " \t\n") || *name == '@')) {
            problems_add(&loader->problems, list->items[i]->place,
                         "\"%.80s\" cannot be the name of an asset", name);
            problems_hint(
                &loader->problems,
                "use up to %d bytes without spaces; cron and presets stand alone, not in a list",
                DAG_MAX_NAME);
        } else if (name && map_add(&seen, name, 0)) {
            assets.items[assets.count++] = name;
        }
    }
    map_free(&seen);
    return assets;
}
