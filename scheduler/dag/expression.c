#include "scheduler/dag/expression.h"

#include <ctype.h>
#include <string.h>

enum {
    MAX_KEYS = 64,
    MAX_ADDED_DAYS = 36525,
};

/* In the order of Variable, from VARIABLE_LOGICAL_DATE on. */
static const char *const variables[] = {"logical_date",
                                        "data_interval_start",
                                        "data_interval_end",
                                        "dag",
                                        "run_id",
                                        "task",
                                        "try",
                                        "item_index",
                                        "item",
                                        "params",
                                        "outputs",
                                        "secrets",
                                        NULL};

/* In the order of DateFormat. Each is a filter, and also short for "logical_date | FILTER". */
static const char *const formats[] = {"ds",        "ds_nodash",         "ts",
                                      "ts_nodash", "ts_nodash_with_tz", NULL};

typedef struct {
    Arena *arena;
    const char *at;
    Expression *expression;
} Parser;

size_t expression_name_length(const char *text)
{
    const unsigned char *bytes = (const unsigned char *)text;
    size_t length = 0;
    while (isalnum(bytes[length]) || bytes[length] == '_' || bytes[length] == '-' ||
           bytes[length] >= 0x80)
        length++;
    return length;
}

bool expression_is_date(const Expression *expression)
{
    return expression->variable >= VARIABLE_LOGICAL_DATE &&
           expression->variable <= VARIABLE_INTERVAL_END;
}

static void skip_space(Parser *parser)
{
    parser->at += strspn(parser->at, " \t\n");
}

static bool take(Parser *parser, const char *token)
{
    skip_space(parser);
    const bool found = text_starts_with(parser->at, token);
    parser->at += found ? strlen(token) : 0;
    return found;
}

static const char *take_name(Parser *parser)
{
    skip_space(parser);
    const size_t length = expression_name_length(parser->at);
    parser->at += length;
    return length ? arena_strndup(parser->arena, parser->at - length, length) : NULL;
}

static const char *take_quoted(Parser *parser)
{
    skip_space(parser);
    const char *open = parser->at;
    const char *close = *open == '"' || *open == '\'' ? strchr(open + 1, *open) : NULL;
    if (!close)
        return NULL;
    parser->at = close + 1;
    return arena_strndup(parser->arena, open + 1, (size_t)(close - open - 1));
}

static bool refuse_syntax(const Parser *parser, Error *err)
{
    error_set(err, ERROR_USAGE, "cannot read the template %.80s", parser->expression->text);
    return error_hint(err, "write it like {{ ds }} or {{ params.NAME }}; for two plain braces, "
                           "write {{ \"{{\" }}");
}

static const char *suggest(const char *word, const char *const *names, const char *const *more)
{
    Suggestion suggestion = {.word = word};
    for (; *names; names++)
        text_suggest(&suggestion, *names);
    for (; *more; more++)
        text_suggest(&suggestion, *more);
    return suggestion.best;
}

static bool read_variable(Parser *parser, Error *err)
{
    Expression *expression = parser->expression;
    const char *name = take_name(parser);
    if (!name || isdigit((unsigned char)*name))
        return refuse_syntax(parser, err);
    const int format = text_find(formats, name);
    const int variable = format >= 0 ? 0 : text_find(variables, name);
    if (variable >= 0) {
        expression->variable = (Variable)(VARIABLE_LOGICAL_DATE + variable);
        expression->format = format >= 0 ? (DateFormat)format : DATE_RFC_3339;
        return true;
    }
    error_set(err, ERROR_USAGE, "unknown template variable \"%.80s\"", name);
    const char *best = suggest(name, formats, variables);
    if (best)
        return error_hint(err, "did you mean \"%s\"?", best);
    return error_hint(err,
                      "use ds, ts, logical_date, data_interval_start, data_interval_end, dag, "
                      "run_id, task, try, item, params.NAME, outputs.TASK.KEY or secrets.NAME");
}

/* Reads any sequence of .name, .0, [0] and ["any text"]. */
static bool read_keys(Parser *parser, Error *err)
{
    const char *keys[MAX_KEYS];
    size_t count = 0;
    for (bool dot = false; (dot = take(parser, ".")) || take(parser, "[");) {
        const char *key = dot ? NULL : take_quoted(parser);
        key = key ? key : take_name(parser);
        if (!key || !(dot || take(parser, "]")))
            return refuse_syntax(parser, err);
        if (count == MAX_KEYS) {
            error_set(err, ERROR_USAGE, "the template passes the limit of %d keys", MAX_KEYS);
            return error_hint(err, "pass on the value further up, and reach into it in the task");
        }
        keys[count++] = key;
    }
    parser->expression->keys =
        (TextList){arena_copy(parser->arena, keys, count, sizeof *keys), count};
    return true;
}

static bool check_keys(const Expression *expression, Error *err)
{
    const Variable variable = expression->variable;
    const char *name = variables[variable - VARIABLE_LOGICAL_DATE];
    const size_t count = expression->keys.count;
    if (variable >= VARIABLE_PARAMS && count == 0) {
        error_set(err, ERROR_USAGE, "%.80s does not say which of the %s", expression->text, name);
        return error_hint(err, "write {{ %s.NAME }}", name);
    }
    if ((variable < VARIABLE_ITEM && count > 0) || (variable == VARIABLE_SECRETS && count > 1)) {
        error_set(err, ERROR_USAGE, "%.80s looks inside a value that has no keys",
                  expression->text);
        return error_hint(err, "remove \".%.80s\"", expression->keys.items[count - 1]);
    }
    return true;
}

static bool read_added_days(Parser *parser, Error *err)
{
    const char *number = take(parser, "(") ? take_name(parser) : NULL;
    int64_t days = 0;
    if (number && text_parse_integer(number, &days) && take(parser, ")") &&
        days >= -MAX_ADDED_DAYS - parser->expression->added_days &&
        days <= MAX_ADDED_DAYS - parser->expression->added_days) {
        parser->expression->added_days += (int)days;
        return true;
    }
    error_set(err, ERROR_USAGE, "add_days needs a whole number of days, within 100 years");
    return error_hint(err, "write it like {{ ds | add_days(-1) }}");
}

static bool read_filter(Parser *parser, Error *err)
{
    static const char *const others[] = {"add_days", "json", NULL};
    Expression *expression = parser->expression;
    const char *name = take_name(parser);
    if (!name)
        return refuse_syntax(parser, err);
    const int format = text_find(formats, name);
    if (format < 0 && text_find(others, name) < 0) {
        const char *best = suggest(name, formats, others);
        error_set(err, ERROR_USAGE, "unknown filter \"%.80s\"", name);
        if (best)
            return error_hint(err, "did you mean \"%s\"?", best);
        return error_hint(err, "the filters are ds, ds_nodash, ts, ts_nodash, ts_nodash_with_tz, "
                               "add_days(N) and json");
    }

    const bool is_json = text_equal(name, "json");
    /* JSON would escape a secret's characters, and logs could then no longer mask it. */
    if (is_json ? expression->variable == VARIABLE_SECRETS : !expression_is_date(expression)) {
        error_set(err, ERROR_USAGE, "the filter \"%s\" is %s", name,
                  is_json ? "not for secrets" : "only for the date variables");
        return error_hint(err, "remove it");
    }
    expression->as_json |= is_json;
    if (format >= 0)
        expression->format = (DateFormat)format;
    return is_json || format >= 0 || read_added_days(parser, err);
}

static bool read_body(Parser *parser, Error *err)
{
    const char *quoted = take_quoted(parser);
    if (quoted) {
        parser->expression->variable = VARIABLE_BRACES;
        parser->expression->keys =
            (TextList){arena_copy(parser->arena, &quoted, 1, sizeof quoted), 1};
        /* Only "{{" may be quoted, or the SQL array '{{"a"}}' would pass for a template. */
        return text_equal(quoted, "{{") || refuse_syntax(parser, err);
    }
    bool ok =
        read_variable(parser, err) && read_keys(parser, err) && check_keys(parser->expression, err);
    while (ok && take(parser, "|"))
        ok = read_filter(parser, err);
    return ok;
}

static bool parse(Arena *arena, const char *body, Expression *expression, Error *err)
{
    Parser parser = {arena, body, expression};
    if (!read_body(&parser, err))
        return false;
    skip_space(&parser);
    return !*parser.at || refuse_syntax(&parser, err);
}

bool expression_parse(Arena *arena, const char *start, Expression *expression, Error *err)
{
    const char *close = strstr(start, "}}");
    const size_t length = close ? (size_t)(close + 2 - start) : strlen(start);
    *expression = (Expression){.text = arena_strndup(arena, start, length)};
    if (close)
        return parse(arena, arena_strndup(arena, start + 2, length - 4), expression, err);
    error_set(err, ERROR_USAGE, "this {{ is never closed");
    return error_hint(err, "add }}; for two plain braces, write {{ \"{{\" }}");
}

bool expression_parse_bare(Arena *arena, const char *text, Expression *expression, Error *err)
{
    *expression = (Expression){.text = text};
    return parse(arena, text, expression, err);
}
