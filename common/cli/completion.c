#include "common/cli/completion.h"

#include "common/cli/help.h"

#include <stdio.h>
#include <string.h>

/*
 * The script consists of a few tables followed by this code, which reads the line typed so far. An
 * "offer" is what can be completed: a list of words, "@file", "@folder", "@none", or "@" and an
 * operand for which `listers` has a command.
 */
static const char interpreter[] =
    "    local word=${COMP_WORDS[COMP_CWORD]} offer i position=0 pending='' line\n"
    "    for ((i = 1; i < COMP_CWORD; i++)); do\n"
    "        if [[ $pending ]]; then\n"
    "            [[ ${COMP_WORDS[i]} == = ]] || pending=''\n"
    "        elif [[ ${COMP_WORDS[i]} == -* ]]; then\n"
    "            pending=${values[\"$command ${COMP_WORDS[i]}\"]:-${values[\". "
    "${COMP_WORDS[i]}\"]:-}}\n"
    "        elif [[ $command == . ]]; then\n"
    "            command=${COMP_WORDS[i]:-.}\n"
    "        else\n"
    "            position=$((position + 1))\n"
    "        fi\n"
    "    done\n"
    "    [[ $word != = ]] || word=''\n"
    "    if [[ $pending ]]; then\n"
    "        offer=$pending\n"
    "    elif [[ $word == -* ]]; then\n"
    "        offer=\"${options[\"$command\"]:-} $shared\"\n"
    "    else\n"
    "        offer=${operands[\"$command $position\"]:-${operands[\"$command +\"]:-@none}}\n"
    "    fi\n"
    "\n"
    "    COMPREPLY=()\n"
    "    case $offer in\n"
    "    @none) ;;\n"
    "    @file) compopt -o default 2>/dev/null ;;\n"
    "    @folder) compopt -o dirnames 2>/dev/null ;;\n"
    "    @*)\n"
    "        compopt -o default 2>/dev/null\n"
    "        while IFS= read -r line; do\n"
    "            [[ $line != \"$word\"* ]] || COMPREPLY+=(\"$line\")\n"
    "        done < <(eval \"${listers[$offer]}\" 2>/dev/null)\n"
    "        ;;\n"
    "    *) mapfile -t COMPREPLY < <(compgen -W \"$offer\" -- \"$word\") ;;\n"
    "    esac\n"
    "    return 0\n";

/* The rows of the script's tables. Their keys start with a command, or "." for the program. */
typedef struct {
    const Program *program;
    Arena arena;
    Buf options, values, operands, listers;
} Tables;

static void add_row(Buf *table, const char *key, const char *value)
{
    buf_printf(table, "        ['%s']=", key);
    text_add_shell_word(table, value);
    buf_add_char(table, '\n');
}

/* `placeholder` is what help calls the value: "FILE", "DAG", "start|stop". */
static const char *offer_for(Tables *tables, const char *placeholder)
{
    if (strchr(placeholder, '|')) {
        char *words = arena_strdup(&tables->arena, placeholder);
        for (char *bar = words; (bar = strchr(bar, '|'));)
            *bar = ' ';
        return words;
    }
    for (const Completion *own = tables->program->completions; own && own->operand; own++)
        if (text_equal(own->operand, placeholder))
            return arena_printf(&tables->arena, "@%s", placeholder);
    if (text_equal(placeholder, "FILE") || text_equal(placeholder, "PATH"))
        return "@file";
    return text_equal(placeholder, "DIR") ? "@folder" : "@none";
}

static void add_options(Tables *tables, const char *command, const Option *options, Buf *names)
{
    Arena *arena = &tables->arena;
    for (const Option *option = options; option && option->name; option++) {
        buf_separate(names, " ");
        buf_printf(names, "--%s", option->name);
        if (!option->value)
            continue;
        Buf choices = {0};
        for (size_t i = 0; option->type.choices && option->type.choices[i]; i++)
            buf_printf(&choices, "%s%s", i ? " " : "", option->type.choices[i]);
        const char *offer = choices.length ? choices.data : offer_for(tables, option->value);
        add_row(&tables->values, arena_printf(arena, "%s --%s", command, option->name), offer);
        if (option->letter)
            add_row(&tables->values, arena_printf(arena, "%s -%c", command, option->letter), offer);
        buf_free(&choices);
    }
}

/* The position "+" stands for all that follow. */
static void add_operands(Tables *tables, const char *command, const char *form)
{
    Arena *arena = &tables->arena;
    for (int position = 0; form && *form; position++) {
        form += *form == '[';
        const size_t length = strcspn(form, " ].");
        const char *key = form[length] == '.' ? arena_printf(arena, "%s +", command)
                                              : arena_printf(arena, "%s %d", command, position);
        add_row(&tables->operands, key, offer_for(tables, arena_strndup(arena, form, length)));
        form += length + strspn(form + length, " ].");
    }
}

static void add_commands(Tables *tables)
{
    Buf names = {0};
    for (const Command *const *command = tables->program->commands; *command; command++) {
        const char *name = (*command)->name ? (*command)->name : "main";
        Buf options = {0};
        for (size_t i = 0; i < CLI_OPTION_TABLES; i++)
            add_options(tables, name, (*command)->options[i], &options);
        add_row(&tables->options, name, buf_text(&options));
        add_operands(tables, name, (*command)->operands);
        buf_free(&options);
        buf_separate(&names, " ");
        buf_add(&names, name);
    }
    if (tables->program->commands[0]->name)
        add_row(&tables->operands, ". 0", names.data);
    buf_free(&names);
}

static void print_table(const char *name, Buf *rows)
{
    printf("    local -A %s=(\n%s    )\n", name, buf_text(rows));
    buf_free(rows);
}

void completion_print(const Program *program)
{
    Tables tables = {.program = program};
    Buf shared = {0};
    add_options(&tables, ".", program->options, &shared);
    add_options(&tables, ".", help_options, &shared);
    add_commands(&tables);
    for (const Completion *own = program->completions; own && own->operand; own++)
        add_row(&tables.listers, offer_for(&tables, own->operand), own->shell);

    const char *name = program->name;
    printf("# Completion for bash, as printed by \"%s --help=bash\".\n_%s() {\n", name, name);
    printf("    local command=%s shared='%s'\n", program->commands[0]->name ? "." : "main",
           shared.data);
    print_table("options", &tables.options);
    print_table("values", &tables.values);
    print_table("operands", &tables.operands);
    print_table("listers", &tables.listers);
    printf("\n%s}\ncomplete -F _%s %s\n", interpreter, name, name);
    buf_free(&shared);
    arena_free(&tables.arena);
}
