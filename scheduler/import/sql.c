/* Converts Jinja and placeholders in SQL: each value moves to `parameters`, and $N replaces it. */
#include "scheduler/import/jinja.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static void bind(JinjaScan *scan, json_t *parameters, json_t *value)
{
    json_array_append_new(parameters, value);
    buf_printf(&scan->out, "$%zu", json_array_size(parameters));
}

/* Follows enough of SQL's syntax to know where a parameter can stand. */
typedef struct {
    const char *closer;    /* of the string, name or comment that is open; or NULL */
    size_t opened_at;      /* in the output */
    size_t inner_comments; /* open within that comment */
    bool has_escapes;      /* that string starts with E */
    bool is_unknown;       /* after a dollar quote, whose text the server alone reads */
    bool has_ended;        /* A semicolon has been seen. */
    bool has_several;
} SqlState;

static bool at_dollar_quote(const char *at)
{
    return *at == '$' && !isdigit((unsigned char)at[1]) &&
           at[1 + expression_name_length(at + 1)] == '$';
}

/* Returns true if the last word or sign in the output before `end` is one of `words`. */
static bool comes_after(const Buf *out, size_t end, const char *const *words)
{
    while (end && isspace((unsigned char)out->data[end - 1]))
        end--;
    size_t start = end;
    while (start && (isalnum((unsigned char)out->data[start - 1]) || out->data[start - 1] == '_'))
        start--;
    if (start && start == end)
        start--;
    for (; *words; words++)
        if (end - start == strlen(*words) &&
            strncasecmp(out->data + start, *words, end - start) == 0)
            return true;
    return false;
}

/*
 * Follows the text within a string, name or comment, and returns how many characters it consumed.
 */
static size_t follow_enclosed(SqlState *sql, const char *at)
{
    if (*sql->closer == '\'' && sql->has_escapes &&
        (text_starts_with(at, "\\'") || text_starts_with(at, "\\\\") || text_starts_with(at, "''")))
        return 2;
    if (*sql->closer == '*' && text_starts_with(at, "/*")) {
        sql->inner_comments++;
        return 2;
    }
    if (!text_starts_with(at, sql->closer))
        return 1;
    const size_t length = strlen(sql->closer);
    if (sql->inner_comments)
        sql->inner_comments--;
    else
        sql->closer = NULL;
    return length;
}

/* Updates the state for the text at `at`, and returns how many characters that has consumed. */
static size_t follow_sql(SqlState *sql, const char *at, const Buf *out)
{
    static const struct {
        const char *opener, *closer;
        bool is_comment;
    } pairs[] = {{"'", "'"}, {"\"", "\""}, {"--", "\n", true}, {"/*", "*/", true}};
    if (sql->closer)
        return follow_enclosed(sql, at);
    for (size_t i = 0; i < ARRAY_LEN(pairs); i++) {
        if (!text_starts_with(at, pairs[i].opener))
            continue;
        sql->closer = pairs[i].closer;
        sql->opened_at = out->length;
        sql->has_escapes = comes_after(out, out->length, (const char *const[]){"e", NULL});
        sql->has_several |= sql->has_ended && !pairs[i].is_comment;
        return strlen(pairs[i].opener);
    }
    sql->is_unknown |= at_dollar_quote(at);
    sql->has_several |= sql->has_ended && !strchr("; \t\r\n", *at);
    sql->has_ended |= *at == ';';
    return 1;
}

/*
 * Returns true if a parameter can replace the template: it follows a comparison, LIMIT or OFFSET,
 * or it is a whole string. A string with a prefix or a type, as in DATE '...', must stay a literal.
 */
static bool is_whole_value(const JinjaScan *scan, const SqlState *sql)
{
    static const char *const before_values[] = {"=", "<", ">", "limit", "offset", NULL};
    static const char *const before_literals[] = {
        "'",         "e",           "b",        "x",    "n",     "&",    "date", "time",
        "timestamp", "timestamptz", "interval", "json", "jsonb", "uuid", NULL};
    const Buf *out = &scan->out;
    if (!sql->closer)
        return comes_after(out, out->length, before_values) && !expression_name_length(scan->at) &&
               *scan->at != '.';
    return *sql->closer == '\'' && sql->opened_at == out->length - 1 && *scan->at == '\'' &&
           scan->at[1] != '\'' && !comes_after(out, sql->opened_at, before_literals);
}

static void take_sql_template(JinjaScan *scan, SqlState *sql, json_t *parameters)
{
    const char *start = scan->at;
    Expression expression;
    if (!jinja_take_template(scan, false, &expression))
        return;
    if (jinja_stays_in_code(&expression)) {
        buf_add(&scan->out, expression.text);
        return;
    }
    if (sql->is_unknown || !is_whole_value(scan, sql)) {
        jinja_fail(
            scan,
            "only a whole value can be a parameter of the SQL, not a name or part of a string, "
            "comment or typed literal; write DATE '...' as '...'::date",
            start, (size_t)(scan->at - start));
        return;
    }
    if (sql->closer) {
        buf_truncate(&scan->out, sql->opened_at);
        sql->closer = NULL;
        scan->at++;
    }
    bind(scan, parameters, json_string(expression.text));
}

/* Converts Python's "%s", "%(name)s" and "%%". */
static void take_placeholder(JinjaScan *scan, const YamlNode *given, size_t *used,
                             json_t *parameters)
{
    const char *start = scan->at;
    const char *close = start[1] == '(' ? strstr(start, ")s") : NULL;
    const YamlNode *value = NULL;
    scan->at = close ? close + 2 : start + 1 + (start[1] != '\0');
    if (start[1] == '%') {
        buf_add_char(&scan->out, '%');
        return;
    }
    if (close)
        value = yamltree_get(
            given, arena_strndup(scan->importer->arena, start + 2, (size_t)(close - start - 2)));
    else if (start[1] == 's' && given->kind == YAMLTREE_LIST && *used < given->count)
        value = given->items[(*used)++];
    if (!value || !value->text) {
        jinja_fail(scan, "each placeholder needs a single value in \"parameters\"", start,
                   (size_t)(scan->at - start));
        return;
    }
    const char *text = importer_convert_text(scan->importer, value->text, value->place, false);
    scan->failed |= !text;
    bind(scan, parameters, text && value->kind != YAMLTREE_NULL ? json_string(text) : json_null());
}

const char *importer_convert_sql(Importer *importer, const char *text, Place place,
                                 const YamlNode *given, json_t *parameters)
{
    JinjaScan scan = {importer, place, text};
    SqlState sql = {0};
    size_t used = 0;
    while (*scan.at) {
        if (jinja_at_template(&scan)) {
            take_sql_template(&scan, &sql, parameters);
        } else if (*scan.at == '%' && given) {
            take_placeholder(&scan, given, &used, parameters);
        } else {
            const size_t length = follow_sql(&sql, scan.at, &scan.out);
            buf_add_bytes(&scan.out, scan.at, length);
            scan.at += length;
        }
    }
    static const char several[] = "several statements with parameters";
    if (sql.has_several && json_array_size(parameters))
        jinja_fail(&scan, "PostgreSQL binds values to one statement; make a task of each", several,
                   strlen(several));
    return jinja_finish(&scan);
}
