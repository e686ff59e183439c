/* Converts Jinja in a script: each value moves to `env`, and a variable takes its place. */
#include "scheduler/import/jinja.h"

#include <ctype.h>
#include <string.h>

enum {
    MAX_SHELL_NESTING = 64
};

/* Stands for the quote that ends $'...', in which a backslash can escape a quote. */
#define END_OF_ESCAPES '$'

/* Follows enough of bash's quoting to know how a variable must be written at the current point. */
typedef struct {
    char closers[MAX_SHELL_NESTING + 1]; /* of what is open: a quote, ")", or a comment's newline */
    size_t depth;
    bool is_unknown; /* after a here-document, or nested too deep */
} Quoting;

/* Updates the quoting for the text at `at`, and returns how many characters that has consumed. */
static size_t follow_quoting(Quoting *quoting, const char *at, char before)
{
    const char closer = quoting->closers[quoting->depth];
    const bool is_literal =
        closer == '\'' || closer == '\n' || (closer == END_OF_ESCAPES && *at != '\\');
    char opened = '\0';
    if (*at == (closer == END_OF_ESCAPES ? '\'' : closer))
        quoting->depth--;
    else if (is_literal)
        return 1;
    else if (*at == '\\' && at[1] && at[1] != '{')
        return 2;
    else if (closer != '"' && text_starts_with(at, "$'"))
        opened = END_OF_ESCAPES;
    else if (*at == '`' || *at == '"' || (*at == '\'' && closer != '"'))
        opened = *at;
    else if (*at == '(' && (closer != '"' || before == '$'))
        opened = ')';
    else if (*at == '#' && closer != '"' && strchr(" \t\n;", before))
        opened = '\n';
    else if (text_starts_with(at, "<<<"))
        return 3;
    else if (closer != '"' && text_starts_with(at, "<<"))
        quoting->is_unknown = true;
    quoting->is_unknown |= opened && quoting->depth == MAX_SHELL_NESTING;
    if (opened && !quoting->is_unknown)
        quoting->closers[++quoting->depth] = opened;
    return opened == END_OF_ESCAPES ? 2 : 1;
}

static void write_variable(Buf *out, const Quoting *quoting, const char *name)
{
    const char closer = quoting->closers[quoting->depth];
    if (closer == '\'' || closer == END_OF_ESCAPES)
        buf_printf(out, "'\"${%s}\"%s'", name, closer == END_OF_ESCAPES ? "$" : "");
    else
        buf_printf(out, "${%s}", name);
}

/* Collects the script's words, which a new variable must avoid. The map points into `text`. */
static Map find_words(const char *text)
{
    Map words = {0};
    for (const char *at = text; *at;) {
        size_t length = 0;
        while (isalnum((unsigned char)at[length]) || at[length] == '_')
            length++;
        if (length)
            map_add_bytes(&words, at, length, 0);
        at += MAX(length, 1);
    }
    return words;
}

static bool is_taken(const char *name, const char *value, const Map *words, const json_t *env)
{
    const json_t *old = json_object_get(env, name);
    return map_find(words, name, NULL) || (old && !text_equal(json_string_value(old), value));
}

static const char *add_variable(Arena *arena, const Expression *expression, const Map *words,
                                json_t *env)
{
    char *name = arena_strdup(arena, expression->text);
    size_t length = 0;
    for (const char *c = expression->text; *c; c++) {
        if (isalnum((unsigned char)*c))
            name[length++] = (char)toupper((unsigned char)*c);
        else if (length && name[length - 1] != '_')
            name[length++] = '_';
    }
    name[length - 1] = '\0';
    while (is_taken(name, expression->text, words, env))
        name = arena_printf(arena, "%s_", name);
    json_object_set_new(env, name, json_string(expression->text));
    return name;
}

const char *importer_convert_shell(Importer *importer, const char *text, Place place, json_t *env)
{
    JinjaScan scan = {importer, place, text};
    Quoting quoting = {0};
    Map words = find_words(text);
    for (Expression expression; *scan.at;) {
        const char *start = scan.at;
        const char before = start > text ? start[-1] : '\n';
        if (!jinja_at_template(&scan)) {
            scan.at += follow_quoting(&quoting, start, before);
            buf_add_bytes(&scan.out, start, (size_t)(scan.at - start));
        } else if (!jinja_take_template(&scan, true, &expression)) {
            continue;
        } else if (jinja_stays_in_code(&expression)) {
            buf_add(&scan.out, expression.text);
        } else if (quoting.is_unknown || before == '$' || before == '\\') {
            jinja_fail(&scan, "pass it through \"env\", and write the variable here", start,
                       (size_t)(scan.at - start));
        } else {
            write_variable(&scan.out, &quoting,
                           add_variable(importer->arena, &expression, &words, env));
        }
    }
    map_free(&words);
    return jinja_finish(&scan);
}
