#include "common/cli/help.h"

#include <stdio.h>
#include <string.h>

enum {
    WIDTH = 80,
    OPTION_COLUMN = 26,
    COMMAND_COLUMN = 14,
};

const Option help_options[] = {
    {"help", .help = "show this help", .letter = 'h'},
    {"version", .help = "show the version"},
    {0},
};

static void print_entry(const char *term, const char *meaning, int indent)
{
    int column = printf("  %s", term);
    if (column + 2 > indent) {
        putchar('\n');
        column = 0;
    }
    for (const char *word = meaning; *word; word += strspn(word, " ")) {
        const int length = (int)strcspn(word, " ");
        if (column > indent && column + 1 + length > WIDTH) {
            putchar('\n');
            column = 0;
        }
        column += printf("%*s%.*s", MAX(indent - column, 1), "", length, word);
        word += length;
    }
    putchar('\n');
}

char *help_describe(const Option *option)
{
    Buf meaning = {0};
    buf_add(&meaning, option->help);
    for (size_t i = 0; option->type.choices && option->type.choices[i]; i++)
        buf_printf(&meaning, "%s %s", i ? "," : ":", option->type.choices[i]);
    if (option->fallback)
        buf_printf(&meaning, " (default %s)", option->fallback);
    if (option->repeats)
        buf_add(&meaning, " (may be repeated)");
    return buf_take(&meaning);
}

char *help_usage(const Program *program, const Command *command)
{
    Buf usage = {0};
    buf_add(&usage, program->name);
    if (command->name)
        buf_printf(&usage, " %s", command->name);
    if (command->operands)
        buf_printf(&usage, " %s", command->operands);
    for (size_t i = 0; i < CLI_OPTION_TABLES; i++)
        for (const Option *option = command->options[i]; option && option->name; option++)
            if (option->required)
                buf_printf(&usage, " --%s %s", option->name, option->value);
    buf_add(&usage, " [OPTION...]");
    return buf_take(&usage);
}

static void print_options(const Option *options)
{
    for (const Option *option = options; option && option->name; option++) {
        Buf term = {0};
        if (option->letter)
            buf_printf(&term, "-%c, ", option->letter);
        buf_printf(&term, "--%s %s", option->name, option->value ? option->value : "");
        buf_truncate(&term, term.length - !option->value);
        char *meaning = help_describe(option);
        print_entry(buf_text(&term), meaning, OPTION_COLUMN);
        buf_free(&term);
        free(meaning);
    }
}

static void print_command(const Program *program, const Command *command)
{
    char *usage = help_usage(program, command);
    printf("Usage: %s\n\n%s\n", usage, command->summary);
    free(usage);
    if (command->details)
        printf("\n%s%s", command->details, text_ends_with(command->details, "\n") ? "" : "\n");
    puts("\nOptions:");
    for (size_t i = 0; i < CLI_OPTION_TABLES; i++)
        print_options(command->options[i]);
}

static void print_program(const Program *program)
{
    printf("Usage: %s COMMAND [OPTION...]\n\n%s\n\nCommands:\n", program->name, program->summary);
    for (const Command *const *command = program->commands; *command; command++)
        print_entry((*command)->name, (*command)->summary, COMMAND_COLUMN);
    puts("\nOptions:");
}

void help_print(const Program *program, const Command *command)
{
    if (command)
        print_command(program, command);
    else
        print_program(program);
    print_options(program->options);
    print_options(help_options);
    if (!command)
        printf("\n\"%s COMMAND --help\" explains a command.\n", program->name);
}
