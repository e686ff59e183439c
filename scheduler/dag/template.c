#include "scheduler/dag/template.h"

#include "common/base/file.h"
#include "scheduler/dag/data.h"
#include "scheduler/dag/expression.h"

#include <stdio.h>
#include <string.h>

enum {
    MAX_RENDERED_BYTES = 64 * 1024 * 1024
};

static ShortText format_date(const Zone *zone, Timestamp time, DateFormat format)
{
    if (format == DATE_RFC_3339)
        return zone_format(zone, time);
    const Duration offset = zone_span(zone, time).offset;
    ShortText out = timestamp_format_offset(time, offset);
    if (format == DATE_DS)
        out.text[strcspn(out.text, "T")] = '\0';
    if (format == DATE_DS || format == DATE_TS)
        return out;

    const CivilTime c = zone_to_civil(zone, time);
    const int minutes = (int)(llabs(offset) / MINUTE);
    const int length = snprintf(out.text, sizeof out.text, "%04d%02d%02dT%02d%02d%02d%c%02d%02d",
                                c.year, c.month, c.day, c.hour, c.minute, c.second,
                                offset < 0 ? '-' : '+', minutes / 60 % 100, minutes % 60);
    if (format == DATE_DS_NODASH)
        out.text[strcspn(out.text, "T")] = '\0';
    else if (format == DATE_TS_NODASH)
        out.text[length - (int)strlen("+0000")] = '\0';
    return out;
}

static json_t *date_value(const Expression *expression, const TemplateContext *context)
{
    const Zone *zone = context->dag->zone;
    Timestamp time = expression->variable == VARIABLE_INTERVAL_START ? context->data_interval.start
                     : expression->variable == VARIABLE_INTERVAL_END ? context->data_interval.end
                                                                     : context->logical_date;
    if (expression->added_days) {
        /* These are calendar days, which last 23 or 25 hours when the clocks change. */
        const Timestamp wall = time + zone_span(zone, time).offset;
        const CivilTime moved = timestamp_to_civil(wall + expression->added_days * DAY);
        time = zone_from_civil(zone, &moved);
    }
    return json_string(format_date(zone, time, expression->format).text);
}

static json_t *output_value(const Expression *expression, const TemplateContext *context,
                            bool wants_list, Error *err)
{
    const Task *task = dag_require_task(context->dag, expression->keys.items[0], err);
    if (!task)
        return NULL;
    const json_t *output =
        context->output ? context->output(context->user, (size_t)(task - context->dag->tasks))
                        : NULL;
    if (!output) {
        error_set(err, ERROR_FAILED, "the task \"%s\" has no output", task->name);
        error_hint(err, "a task that succeeds gives one by writing JSON to the file $ROTA_OUTPUT");
        return NULL;
    }

    const TextList keys = {expression->keys.items + 1, expression->keys.count - 1};
    const bool names_column = task->kind->outputs_rows && task->for_each.kind == FOR_EACH_NONE &&
                              json_is_array(output) && keys.count && !data_is_index(keys.items[0]);
    if (!names_column || wants_list)
        return data_select(output, keys, err);
    if (json_array_size(output) == 1)
        return data_select(json_array_get(output, 0), keys, err);
    error_set(err, ERROR_FAILED, "the task \"%s\" gave %zu rows, not one", task->name,
              json_array_size(output));
    error_hint(err, "pick a row, as in outputs.%s.0.%s, or add \"| json\" for the whole column",
               task->name, keys.items[0]);
    return NULL;
}

/* Returns a new reference. Secrets take another path, since JSON can hold only valid UTF-8. */
static json_t *evaluate(const Expression *expression, const TemplateContext *context,
                        bool wants_list, Error *err)
{
    switch (expression->variable) {
    case VARIABLE_BRACES:
        return json_string(expression->keys.items[0]);
    case VARIABLE_LOGICAL_DATE:
    case VARIABLE_INTERVAL_START:
    case VARIABLE_INTERVAL_END:
        return date_value(expression, context);
    case VARIABLE_DAG:
        return json_string_nocheck(context->dag->name);
    case VARIABLE_RUN_ID:
        return json_string_nocheck(context->run_id ? context->run_id : "");
    case VARIABLE_TASK:
        return json_string_nocheck(context->task ? context->task->name : "");
    case VARIABLE_TRY:
        return json_integer(context->try_number);
    case VARIABLE_ITEM_INDEX:
        return json_integer(context->item_index);
    case VARIABLE_ITEM:
        return data_select(context->item, expression->keys, err);
    case VARIABLE_PARAMS:
        return data_select(context->params, expression->keys, err);
    case VARIABLE_OUTPUTS:
        return output_value(expression, context, wants_list, err);
    case VARIABLE_SECRETS:
        break;
    }
    error_set(err, ERROR_FAILED, "a secret cannot be used here");
    return NULL;
}

static bool stays_as_written(const Expression *expression, const TemplateContext *context)
{
    const Variable variable = expression->variable;
    const bool is_item = variable == VARIABLE_ITEM || variable == VARIABLE_ITEM_INDEX;
    return context->is_preview && (variable == VARIABLE_OUTPUTS || variable == VARIABLE_SECRETS ||
                                   (is_item && !context->item));
}

/* A null value is an error, unless `is_null` is given, in which case it sets that. */
static bool add_value(Buf *out, const Expression *expression, const TemplateContext *context,
                      bool *is_null, Error *err)
{
    if (stays_as_written(expression, context)) {
        buf_add(out, expression->text);
        return true;
    }
    if (expression->variable == VARIABLE_SECRETS && context->secret) {
        char *secret = context->secret(context->user, expression->keys.items[0], err);
        if (!secret)
            return false;
        buf_add(out, secret);
        free(secret);
        return true;
    }

    json_t *value = evaluate(expression, context, expression->as_json, err);
    bool ok = value;
    if (json_is_null(value) && !expression->as_json) {
        ok = is_null;
        if (is_null) {
            *is_null = true;
        } else {
            error_set(err, ERROR_FAILED, "the value is null");
            error_hint(err, "add \"| json\" to pass it on as the word null");
        }
    } else if (json_is_string(value) && !expression->as_json) {
        buf_add(out, json_string_value(value));
        if (strlen(json_string_value(value)) != json_string_length(value))
            ok = error_set(err, ERROR_FAILED, "the value holds a NUL character");
    } else if (value) {
        data_add_json(out, value);
    }
    json_decref(value);
    return ok;
}

typedef struct {
    Arena *arena;
    const TemplateContext *context;
    size_t bytes; /* so far, in all of the task */
} Renderer;

/* If `nullable`, a text that is just one template with a null value comes out as NULL. */
static bool render(Renderer *renderer, const char *text, bool nullable, const char **result,
                   Error *err)
{
    if (!text)
        return true;
    Arena scratch = {0};
    Buf out = {0};
    bool is_null = false;
    bool ok = true;
    const char *rest = text;
    for (const char *open = NULL; ok && (open = strstr(rest, "{{"));) {
        Expression expression;
        buf_add_bytes(&out, rest, (size_t)(open - rest));
        ok = expression_parse(&scratch, open, &expression, err);
        rest = open + strlen(expression.text);
        const bool may_be_null = nullable && open == text && !*rest;
        ok = ok &&
             add_value(&out, &expression, renderer->context, may_be_null ? &is_null : NULL, err);
        if (ok && renderer->bytes + out.length > MAX_RENDERED_BYTES) {
            error_set(err, ERROR_FAILED, "filled in, the task passes the limit of %s",
                      text_size(MAX_RENDERED_BYTES).text);
            ok = error_hint(err, "hand over large data in a file or a table");
        }
        if (!ok)
            error_prefix(err, "%.200s", expression.text);
    }
    buf_add(&out, rest);
    renderer->bytes += out.length;
    *result = ok && !is_null ? arena_strdup(renderer->arena, buf_text(&out)) : NULL;
    buf_free(&out);
    arena_free(&scratch);
    return ok;
}

static bool render_list(Renderer *renderer, TextList texts, bool nullable, TextList *result,
                        Error *err)
{
    *result =
        (TextList){arena_alloc(renderer->arena, texts.count + 1, sizeof *texts.items), texts.count};
    for (size_t i = 0; i < texts.count; i++)
        if (!render(renderer, texts.items[i], nullable, &result->items[i], err))
            return false;
    return true;
}

bool template_render_task(Arena *arena, const TemplateContext *context, RenderedTask *rendered,
                          Error *err)
{
    const Task *task = context->task;
    Renderer renderer = {arena, context};
    EnvVar *env = arena_copy(arena, task->env.items, task->env.count, sizeof *env);
    *rendered = (RenderedTask){.env = {env, task->env.count}, .cwd = "."};
    for (size_t i = 0; i < task->env.count; i++)
        if (!render(&renderer, env[i].value, false, &env[i].value, err))
            return false;
    if (!render_list(&renderer, task->command, false, &rendered->command, err) ||
        !render_list(&renderer, task->parameters, true, &rendered->parameters, err) ||
        !render(&renderer, task->shell, false, &rendered->shell, err) ||
        !render(&renderer, task->sql, false, &rendered->sql, err) ||
        !render(&renderer, task->cwd, false, &rendered->cwd, err))
        return false;
    rendered->cwd = arena_adopt(arena, file_resolve(context->dag->folder, rendered->cwd));
    return true;
}

static bool check_items(const json_t *items, Error *err)
{
    if (!json_is_array(items))
        return error_set(err, ERROR_FAILED, "the value is %s, not a list", data_kind(items));
    if (json_array_size(items) <= DAG_MAX_ITEMS)
        return true;
    error_set(err, ERROR_FAILED, "the list has %s items, and the limit is %s",
              text_count((int64_t)json_array_size(items)).text, text_count(DAG_MAX_ITEMS).text);
    return error_hint(err, "give each instance a batch of items");
}

json_t *template_for_each(const TemplateContext *context, Error *err)
{
    const ForEach *for_each = &context->task->for_each;
    if (for_each->kind == FOR_EACH_LIST)
        return json_loads(for_each->text, 0, NULL);

    Arena scratch = {0};
    Expression expression;
    json_t *items = expression_parse_bare(&scratch, for_each->text, &expression, err)
                        ? evaluate(&expression, context, true, err)
                        : NULL;
    arena_free(&scratch);
    if (items && check_items(items, err))
        return items;
    json_decref(items);
    error_prefix(err, "for_each %.200s", for_each->text);
    return NULL;
}
