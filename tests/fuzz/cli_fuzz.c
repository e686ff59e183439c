/* Command lines, with a word on each line of the input, and the values of --param. */
#include "common/cli/cli.h"
#include "scheduler/dag/load.h"
#include "tests/fuzz/fuzz.h"

static const Option options[] = {
    {"param", "K=V", "a parameter", .repeats = true, .letter = 'p'},
    {"count", "N", "a number", {VALUE_INTEGER, 1, 9}, .fallback = "1", .letter = 'n'},
    {"quiet", .help = "a switch", .letter = 'q'},
    {0},
};
static const Command run = {"run", "DAG [TASK...]", "Run", .options = {options}};
static const Command list = {"list", NULL, "List", .synonyms = (const char *const[]){"ls", NULL}};
static const Program program = {"rota", "Test", (const Command *const[]){&run, &list, NULL},
                                (const Option[]){{"json", .help = "a switch"}, {0}}};

static void check_params(TextList arguments, Arena *arena)
{
    static const char yaml[] = "{params: {t: x, n: 1, l: [], m: {}}, tasks: {a: }}";
    const DagFile file = load_text(arena, "/d.yaml", yaml, strlen(yaml), NULL);
    Error err;
    json_t *params = dag_merge_params(file.dags, arguments, &err);
    REQUIRE(params ? json_object_size(params) == 4 : err.kind == ERROR_USAGE);
    json_decref(params);
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    /* These only print. */
    if (strstr(text, "-h") || strstr(text, "help") || strstr(text, "--version"))
        return;
    char **words = arena_alloc(arena, length + 3, sizeof *words);
    int count = 0;
    for (char *rest = arena_printf(arena, "rota\n%s", text); rest;)
        words[count++] = strsep(&rest, "\n");
    Args args;
    Error err;
    if (!cli_parse(&program, count, words, &args, &err)) {
        REQUIRE(err.kind == ERROR_USAGE);
    } else if (args.command == &run) {
        REQUIRE(args.operands.count && cli_integer(&args, "count") <= 9);
        check_params(cli_texts(&args, "param"), arena);
    }
    cli_free(&args);
}
