/* Command lines. One table gives a program its parsing, checks, help and manual. */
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
    /* For help and for counting: "FILE", "DAG [TASK]", "[PATH...]". NULL for none. */
    const char *operands;
    const char *summary;                      /* one line */
    const char *details;                      /* further help and examples, or NULL */
    const Option *options[CLI_OPTION_TABLES]; /* its own table, and any that it shares */
    const char *const *synonyms; /* words for which to suggest it; NULL-terminated, or NULL */
} Command;

/* What bash offers for an operand such as "DAG": the lines that a shell command prints. */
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
    const Command *command; /* NULL if the line asked for help or the version, now printed */
    TextList operands;
    struct CliGiven *given;
    size_t given_count;
    Arena arena;
} Args;

/* Checks the whole line; ERROR_USAGE. `argv` is borrowed. Call cli_free() whatever the outcome. */
bool cli_parse(const Program *program, int argc, char **argv, Args *args, Error *err);
void cli_free(Args *args);

/* Whether the option was on the command line. False too if the command has no such option. */
bool cli_has(const Args *args, const char *name);

/* Stores the value given, or else the fallback, in `out` (see ValueKind); or leaves it alone. */
bool cli_read(const Args *args, const char *name, void *out);

/* The value given, or else the fallback, or else NULL or 0. */
const char *cli_text(const Args *args, const char *name);
int64_t cli_integer(const Args *args, const char *name); /* also durations and sizes */

/* Every value of an option that repeats, in order. The list lasts as long as `args`. */
TextList cli_texts(const Args *args, const char *name);

/* The operand at `position`, or NULL. */
const char *cli_operand(const Args *args, size_t position);

/* For the end of main(): reports a failure, or a failure to write stdout, and gives the code. */
int cli_exit_code(bool ok, const Error *err);
