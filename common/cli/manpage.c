#include "common/cli/manpage.h"

#include "common/cli/help.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    const char *term;
    const char *meaning;
} Entry;

static const Entry variables[] = {
    {"ROTA_CONFIG", "The settings file, instead of the first of those under FILES."},
    {"ROTA_DATABASE_URL",
     "The database, as any libpq connection string. PGHOST, PGSERVICE and the like work too. With "
     "none named, rota keeps a private PostgreSQL cluster in the state folder."},
    {"ROTA_DAGS", "The folder of DAG files, instead of dags/ beside the settings file."},
    {"ROTA_STATE_DIR", "The folder for logs and the private cluster."},
    {"ROTA_POSTGRES_BIN", "The folder of PostgreSQL's programs, for the private cluster."},
    {"ROTA_SLACK_WEBHOOK_URL", "The default Slack webhook."},
    {0},
};

static const Entry files[] = {
    {"./rota.yaml, ~/.config/rota/rota.yaml, /etc/rota/rota.yaml",
     "The settings. The first that exists is used, and jobs/JOB.yaml beside it holds a job's own."},
    {"~/.local/state/rota", "The state folder; for root it is /var/lib/rota."},
    {0},
};

static const Entry exit_codes[] = {
    {"0", "Done, or there was nothing to do."},
    {"1", "The work failed, or a check found differences."},
    {"2", "Bad usage or configuration."},
    {0},
};

/* Escapes the characters that roff would turn into look-alikes, which a shell does not accept. */
static const char *escape_of(char c)
{
    static const char *const escapes[128] = {
        ['\\'] = "\\e",  ['-'] = "\\-",   ['\''] = "\\(aq", ['"'] = "\\(dq",
        ['`'] = "\\(ga", ['~'] = "\\(ti", ['^'] = "\\(ha",
    };
    return (unsigned char)c < ARRAY_LEN(escapes) ? escapes[(unsigned char)c] : NULL;
}

static void print_bytes(const char *text, size_t length)
{
    if (*text == '.')
        fputs("\\&", stdout);
    for (const char *c = text; c < text + length; c++) {
        if (escape_of(*c))
            fputs(escape_of(*c), stdout);
        else
            putchar(*c);
    }
}

static void print_between(const char *before, const char *text, const char *after)
{
    fputs(before, stdout);
    print_bytes(text, strlen(text));
    fputs(after, stdout);
}

/* Prose is filled, and indented lines are examples that stay as they are. */
static void print_details(const char *details)
{
    bool in_example = false;
    bool wants_space = true;
    for (const char *line = details; line && *line; line += *line == '\n') {
        const size_t length = strcspn(line, "\n");
        if (length) {
            const bool is_example = *line == ' ';
            fputs(in_example && !is_example ? ".EE\n" : "", stdout);
            fputs(wants_space ? ".PP\n" : "", stdout);
            fputs(is_example && !in_example ? ".EX\n" : "", stdout);
            in_example = is_example;
            print_bytes(line, length);
            putchar('\n');
        }
        wants_space = !length;
        line += length;
    }
    if (in_example)
        puts(".EE");
}

static void print_options(const Option *options)
{
    for (const Option *option = options; option && option->name; option++) {
        puts(".TP");
        if (option->letter)
            printf("\\fB\\-%c\\fR, ", option->letter);
        print_between("\\fB\\-\\-", option->name, "\\fR");
        if (option->value)
            print_between(" \\fI", option->value, "\\fR");
        char *meaning = help_describe(option);
        print_between("\n", meaning, "\n");
        free(meaning);
    }
}

static void print_command(const Program *program, const Command *command)
{
    char *usage = help_usage(program, command);
    if (command->name)
        print_between(".SS ", command->name, "\n");
    print_between("\\fB", usage, command->name ? "\\fR\n.PP\n" : "\\fR\n.SH DESCRIPTION\n");
    free(usage);
    print_between("", command->summary, text_ends_with(command->summary, ".") ? "\n" : ".\n");
    print_details(command->details);
    if (!command->name)
        puts(".SH OPTIONS");
    for (size_t i = 0; i < CLI_OPTION_TABLES; i++)
        print_options(command->options[i]);
}

static void print_section(const char *title, const Entry *entries)
{
    printf(".SH %s\n", title);
    for (; entries->term; entries++) {
        print_between(".TP\n\\fB", entries->term, "\\fR\n");
        print_between("", entries->meaning, "\n");
    }
}

static void print_head(const Program *program)
{
    char *title = mem_strdup(program->name);
    for (char *c = title; *c; c++)
        *c = (char)toupper((unsigned char)*c);
    /* The page has no date, so that two builds give the same bytes. */
    print_between(".TH ", title, " 1 \"\" \"rota " ROTA_VERSION "\" \"rota manual\"\n");
    free(title);

    print_between(".nh\n.ad l\n.SH NAME\n", program->name, " \\- ");
    const char *summary = program->summary;
    putchar(tolower((unsigned char)*summary));
    print_bytes(summary + 1, strlen(summary + 1) - text_ends_with(summary, "."));
    puts("\n.SH SYNOPSIS");
}

void manpage_print(const Program *program)
{
    print_head(program);
    const bool has_commands = program->commands[0]->name != NULL;
    if (has_commands)
        print_between("\\fB", program->name, " COMMAND [OPTION...]\\fR\n.SH COMMANDS\n");
    for (const Command *const *command = program->commands; *command; command++)
        print_command(program, *command);
    if (has_commands)
        puts(".SH OPTIONS\nEvery command takes these.");
    print_options(program->options);
    print_options(help_options);

    print_section("ENVIRONMENT", variables);
    print_section("FILES", files);
    print_section("EXIT STATUS", exit_codes);
    puts(".SH SEE ALSO");
    if (!text_equal(program->name, "rota"))
        puts(".BR rota (1)\n.PP");
    puts("The whole manual is installed in share/doc/rota/docs, usually under /usr or /usr/local.");
}
