#include "common/cli/cli.h"

#include "common/base/log.h"
#include "common/cli/completion.h"
#include "common/cli/help.h"
#include "common/cli/manpage.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* One option that the command takes, and what was given for it. */
typedef struct CliGiven {
    const Option *option;
    TextList values;
} CliGiven;

typedef struct {
    Args *args;
    char **words;
    size_t count;
    size_t at;
} Parser;

static bool point_to_help(const Args *args, Error *err)
{
    const char *command = args->command ? args->command->name : NULL;
    return error_hint(err, "see \"%s %s%s--help\"", args->program->name, command ? command : "",
                      command ? " " : "");
}

static void add_options(Args *args, const Option *options, size_t word_count)
{
    for (; options && options->name; options++) {
        args->given = mem_resize(args->given, args->given_count + 1, sizeof *args->given);
        const char **values = arena_alloc(&args->arena, word_count, sizeof *values);
        args->given[args->given_count++] = (CliGiven){options, {values, 0}};
    }
}

static CliGiven *find_given(const Args *args, const char *name)
{
    for (size_t i = 0; i < args->given_count; i++)
        if (text_equal(args->given[i].option->name, name))
            return &args->given[i];
    return NULL;
}

static void choose_command(Parser *parser, const Command *command)
{
    parser->args->command = command;
    for (size_t i = 0; i < CLI_OPTION_TABLES; i++)
        add_options(parser->args, command->options[i], parser->count);
}

static bool read_command(Parser *parser, const char *word, Error *err)
{
    Suggestion suggestion = {.word = word};
    const char *meant = text_equal(word, "version") ? "--version" : NULL;
    for (const Command *const *command = parser->args->program->commands; *command; command++) {
        if (text_equal((*command)->name, word)) {
            choose_command(parser, *command);
            return true;
        }
        text_suggest(&suggestion, (*command)->name);
        if ((*command)->synonyms && text_find((*command)->synonyms, word) >= 0)
            meant = (*command)->name;
    }
    meant = meant ? meant : suggestion.best;
    error_set(err, ERROR_USAGE, "unknown command \"%s\"", word);
    return meant ? error_hint(err, "did you mean \"%s\"?", meant)
                 : point_to_help(parser->args, err);
}

static CliGiven *find_letter(const Args *args, char letter)
{
    for (size_t i = 0; i < args->given_count; i++)
        if (args->given[i].option->letter == letter)
            return &args->given[i];
    return NULL;
}

static bool some_command_takes(const Program *program, const char *name)
{
    for (const Command *const *command = program->commands; *command; command++)
        for (size_t i = 0; i < CLI_OPTION_TABLES; i++)
            for (const Option *option = (*command)->options[i]; option && option->name; option++)
                if (text_equal(option->name, name))
                    return true;
    return false;
}

/* Suggests our option for a word that other programs use for the same thing. */
static const char *find_synonym(const Args *args, const char *name)
{
    static const char *const groups[][5] = {
        {"count", "limit", "top", NULL},
        {"jobs", "parallelism", "workers", "threads", NULL},
        {"database", "db", "dbname", "url", NULL},
        {"out", "output", NULL},
    };
    for (size_t i = 0; i < ARRAY_LEN(groups); i++)
        for (const char *const *other = groups[i]; *other; other++)
            if (text_find(groups[i], name) >= 0 && find_given(args, *other))
                return *other;
    return text_equal(name, "V") ? "version" : NULL;
}

static const char *guess_option(const Args *args, const char *name)
{
    Suggestion suggestion = {.word = name, .best = find_synonym(args, name)};
    if (suggestion.best || strlen(name) < 2)
        return suggestion.best;
    for (size_t i = 0; i < args->given_count; i++)
        text_suggest(&suggestion, args->given[i].option->name);
    for (const Option *option = help_options; option->name; option++)
        text_suggest(&suggestion, option->name);
    return suggestion.best;
}

static bool refuse_option(const Args *args, const char *typed, Error *err)
{
    const char *name = typed + strspn(typed, "-");
    if (!args->command && some_command_takes(args->program, name)) {
        error_set(err, ERROR_USAGE, "%s belongs to a command", typed);
        return error_hint(err, "write it after the command's name");
    }
    const char *meant = guess_option(args, name);
    error_set(err, ERROR_USAGE, "unknown option %s", typed);
    return meant ? error_hint(err, "did you mean --%s?", meant) : point_to_help(args, err);
}

/* Returns the part of `word` before any "=". */
static const char *option_name(Args *args, const char *word)
{
    return arena_strndup(&args->arena, word, strcspn(word, "="));
}

/* With $CONDITION empty, "--where $CONDITION --dry-run" must not swallow the second option. */
static const char *take_value(Parser *parser)
{
    if (parser->at == parser->count)
        return NULL;
    const char *word = parser->words[parser->at];
    if (text_starts_with(word, "--") &&
        find_given(parser->args, option_name(parser->args, word + 2)))
        return NULL;
    parser->at++;
    return word;
}

/* `value` is what the option's own word holds, or NULL. */
static bool store_value(Parser *parser, CliGiven *given, const char *value, Error *err)
{
    const Option *option = given->option;
    if (!option->value) {
        /* A switch takes "=false", so that a DAG can set it from a parameter. */
        bool on = true;
        if (value && !value_parse(&(ValueType){.kind = VALUE_BOOL}, value, &on, err))
            return error_prefix(err, "--%s", option->name);
        given->values.count = on;
        return true;
    }
    value = value ? value : take_value(parser);
    if (!value) {
        error_set(err, ERROR_USAGE, "--%s needs a value", option->name);
        return error_hint(err, "write --%s %s", option->name, option->value);
    }
    if (!option->repeats)
        given->values.count = 0;
    given->values.items[given->values.count++] = value;
    max_align_t ignored;
    return value_parse(&option->type, value, &ignored, err) ||
           error_prefix(err, "--%s", option->name);
}

/* Reads short options as getopt does: "-n 2", "-n2" or "-qn2". It also accepts "-n=2". */
static bool read_letters(Parser *parser, const char *word, Error *err)
{
    for (const char *letter = word + 1; *letter; letter++) {
        CliGiven *given = find_letter(parser->args, *letter);
        const char *rest = letter + 1;
        if (!given)
            return refuse_option(parser->args, option_name(parser->args, word), err);
        if (given->option->value || *rest == '=')
            return store_value(parser, given, *rest ? rest + (*rest == '=') : NULL, err);
        given->values.count = 1;
    }
    return true;
}

static bool read_option(Parser *parser, const char *word, Error *err)
{
    Args *args = parser->args;
    const char *typed = option_name(args, word);
    /* "-out" is "--out" with a dash missing, and does not mean "-o ut". */
    if (word[1] != '-')
        return find_given(args, typed + 1) ? refuse_option(args, typed, err)
                                           : read_letters(parser, word, err);
    CliGiven *given = find_given(args, typed + 2);
    const char *equals = strchr(word, '=');
    return given ? store_value(parser, given, equals ? equals + 1 : NULL, err)
                 : refuse_option(args, typed, err);
}

static bool check_operands(const Args *args, Error *err)
{
    const char *form = args->command->operands ? args->command->operands : "";
    size_t count = 0;
    bool optional = false;
    for (const char *word = form; *word; count++) {
        const size_t length = strcspn(word, " ");
        optional = optional || *word == '[';
        if (!optional && count >= args->operands.count) {
            error_set(err, ERROR_USAGE, "%.*s is missing", (int)strcspn(word, " ."), word);
            return point_to_help(args, err);
        }
        word += length + (word[length] == ' ');
    }
    if (args->operands.count <= count || strstr(form, "..."))
        return true;
    error_set(err, ERROR_USAGE, "unexpected argument \"%s\"", args->operands.items[count]);
    return point_to_help(args, err);
}

static bool check_complete(const Args *args, Error *err)
{
    if (!args->command) {
        error_set(err, ERROR_USAGE, "no command given");
        return point_to_help(args, err);
    }
    for (size_t i = 0; i < args->given_count; i++) {
        const Option *option = args->given[i].option;
        if (option->required && !args->given[i].values.count) {
            error_set(err, ERROR_USAGE, "--%s %s is missing", option->name, option->value);
            return point_to_help(args, err);
        }
    }
    return check_operands(args, err);
}

static bool is_option(const char *word)
{
    return word[0] == '-' && word[1] && !strchr("0123456789", word[1]);
}

/*
 * Opens /dev/null for any standard stream that is closed. Otherwise the database's socket could get
 * its descriptor, and receive what is printed.
 */
static void open_missing_streams(void)
{
    int fd = STDIN_FILENO;
    while (fd >= STDIN_FILENO && fd <= STDERR_FILENO)
        fd = open("/dev/null", O_RDWR);
    if (fd >= 0)
        close(fd);
}

/* Handles the options that describe the whole program. Returns false if `word` is not one. */
static bool print_about(const Program *program, const char *word)
{
    if (text_equal(word, "--version"))
        printf("%s %s\n", program->name, ROTA_VERSION);
    else if (text_equal(word, "--help=man"))
        manpage_print(program);
    else if (text_equal(word, "--help=bash"))
        completion_print(program);
    else
        return false;
    return true;
}

bool cli_parse(const Program *program, int argc, char **argv, Args *args, Error *err)
{
    open_missing_streams();
    *args = (Args){.program = program};
    Parser parser = {args, argv, (size_t)argc, 1};
    args->operands.items = arena_alloc(&args->arena, parser.count, sizeof *args->operands.items);
    add_options(args, program->options, parser.count);
    if (!program->commands[0]->name)
        choose_command(&parser, program->commands[0]);

    bool options_ended = false;
    bool wants_help = false;
    while (parser.at < parser.count) {
        const char *word = argv[parser.at++];
        const bool option = !options_ended && is_option(word);
        if (option && print_about(program, word)) {
            args->command = NULL;
            return true;
        }
        if (option ? text_equal(word, "--help") || text_equal(word, "-h")
                   : !args->command && text_equal(word, "help"))
            wants_help = true;
        else if (option && text_equal(word, "--"))
            options_ended = true;
        else if (!option && args->command)
            args->operands.items[args->operands.count++] = word;
        else if (!(option ? read_option(&parser, word, err) : read_command(&parser, word, err)))
            return false;
    }
    if (!wants_help)
        return check_complete(args, err);
    help_print(program, args->command);
    args->command = NULL;
    return true;
}

void cli_free(Args *args)
{
    free(args->given);
    arena_free(&args->arena);
}

bool cli_has(const Args *args, const char *name)
{
    return cli_texts(args, name).count > 0;
}

TextList cli_texts(const Args *args, const char *name)
{
    const CliGiven *given = find_given(args, name);
    return given ? given->values : (TextList){0};
}

const char *cli_text(const Args *args, const char *name)
{
    const CliGiven *given = find_given(args, name);
    if (!given)
        return NULL;
    return given->values.count ? given->values.items[given->values.count - 1]
                               : given->option->fallback;
}

bool cli_read(const Args *args, const char *name, void *out)
{
    const char *text = cli_text(args, name);
    Error checked_already;
    return text && value_parse(&find_given(args, name)->option->type, text, out, &checked_already);
}

int64_t cli_integer(const Args *args, const char *name)
{
    int64_t value = 0;
    cli_read(args, name, &value);
    return value;
}

const char *cli_operand(const Args *args, size_t position)
{
    return position < args->operands.count ? args->operands.items[position] : NULL;
}

int cli_exit_code(bool ok, const Error *err)
{
    Error unwritten;
    const bool flushed = fflush(stdout) == 0;
    if (ok && ferror(stdout)) {
        /* If it was an earlier write that failed, errno has since lost the reason. */
        ok = flushed ? error_set(&unwritten, ERROR_FAILED, "cannot write the output")
                     : error_from_errno(&unwritten, "cannot write the output");
        err = &unwritten;
    }
    if (ok)
        return 0;
    log_error(err);
    return error_exit_code(err);
}
