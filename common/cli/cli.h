/*
 * Parses command lines. A program describes its commands and options once, in a Program table. This
 * module checks a command line against that table, and help.h, manpage.h and completion.h print
 * documentation from it. Values are parsed by text/value.h, as those in YAML files are.
 */
#pragma once

#include "common/base/arena.h"
#include "common/text/value.h"

typedef struct {
    const char *name;     /* without the dashes; NULL ends a table */
    const char *value;    /* what help calls its value, such as "N"; NULL for a switch */
    const char *help;     /* lower case, no full stop */
    ValueType type;       /* of the value */
    const char *fallback; /* the value when it is not given, as it would be typed */
    bool required;
    bool repeats; /* may be given many times; read with cli_texts() */
    char letter;  /* a short form, or 0 */
} Option;

enum {
    CLI_OPTION_TABLES = 4
};

typedef struct {
    const char *name; /* NULL for the only command of a program that has no others */
    /*
     * The operands as help shows them, such as "DAG [TASK]" or "[PATH...]"; NULL for none. The
     * parser also takes their allowed number from this.
     */
    const char *operands;
    const char *summary;                      /* one line */
    const char *details;                      /* further help and examples, or NULL */
    const Option *options[CLI_OPTION_TABLES]; /* its own table, and any that it shares */
    const char *const *synonyms; /* words for which to suggest it; NULL-terminated, or NULL */
} Command;

/* Bash completes an operand such as "DAG" with the lines that a shell command prints. */
typedef struct {
    const char *operand; /* NULL ends a table */
    const char *shell;
} Completion;

typedef struct {
    const char *name;
    const char *summary;
    const Command *const *commands; /* NULL-terminated */
    const Option *options;          /* for every command, beside --help and --version */
    const Completion *completions;  /* or NULL */
} Program;

typedef struct {
    const Program *program;
    const Command *command; /* NULL if the line only asked for help or the version */
    TextList operands;
    struct CliGiven *given;
    size_t given_count;
    Arena arena;
} Args;

/*
 * Parses and checks the whole line, and fails with ERROR_USAGE. It prints help or the version if
 * asked to. `argv` is borrowed. Call cli_free() whatever the outcome.
 */
bool cli_parse(const Program *program, int argc, char **argv, Args *args, Error *err);
void cli_free(Args *args);

/* Returns true if the option was given. The command need not have such an option. */
bool cli_has(const Args *args, const char *name);

/*
 * Stores the option's value, or else its fallback, in `out`, whose type is given in ValueKind. If
 * there is neither, it returns false and leaves `out` alone.
 */
bool cli_read(const Args *args, const char *name, void *out);

/* These return the option's value, or else its fallback, or else NULL or 0. */
const char *cli_text(const Args *args, const char *name);
int64_t cli_integer(const Args *args, const char *name); /* also durations and sizes */

/* Returns every value of an option that repeats, in order. The list lasts as long as `args`. */
TextList cli_texts(const Args *args, const char *name);

/* Returns the operand at `position`, or NULL if there are fewer. */
const char *cli_operand(const Args *args, size_t position);

/* Returns the exit code for main(). It first logs the error, or a failure to write stdout. */
int cli_exit_code(bool ok, const Error *err);
