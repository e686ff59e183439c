/* The conventions that rota and the jobs share. The tests find each command through --help. */
#include "tests/support/server.h"

#include <ctype.h>
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>

enum {
    MAX_COMMANDS = 100,
    MAX_FLAGS = 30,
    MAX_WORDS = 12,
    HELP_WIDTH = 80,
};

typedef struct {
    const char *name, *value; /* "--limit", "N"; the value of a switch is "" */
    char letter;
} Flag;

typedef struct {
    const char *program;
    const char *name; /* NULL in a program that has no commands */
    const char *title, *help;
    Flag flags[MAX_FLAGS]; /* up to one without a name */
} Entry;

/* What a command needs in order to work, after those above it in its program's help have run. */
static const struct {
    const char *title;
    const char *words[MAX_WORDS];
} arguments[] = {
    {"rota run", {"nightly"}},
    {"rota trigger", {"nightly"}},
    {"rota backfill", {"nightly", "--from", "2026-01-01", "--to", "2026-01-01"}},
    {"rota logs", {"nightly"}},
    {"rota retry", {"1", "greet", "--queue"}},
    {"rota cancel", {"1"}},
    {"rota mark", {"1", "success"}},
    {"rota pause", {"nightly"}},
    {"rota resume", {"nightly"}},
    {"rota graph", {"nightly"}},
    {"rota next", {"nightly"}},
    {"rota import", {"factory.yml", "--out", "imported"}},
    {"rota db", {"url"}},
    {"rota-archive ingest", {"--response", "highscore", "scores.csv"}},
    {"rota-archive sample", {"--window", "1d"}},
    {"rota-awards show", {"0"}},
    {"rota-popularity load", {"empty.csv"}},
    {"rota-popularity publish", {"--to", "other", "--force"}},
    {"rota-reputation load", {"empty.csv"}},
    {"rota-reputation show", {"0a"}},
    {"rota-update", {"--table", "nodes", "--set", "note='seen'"}},
};

/* These take long, never end or print data that is not a result. They have tests of their own. */
static const char *const without_result[] = {"rota demo", "rota daemon", "rota schema",
                                             "rota-archive export", NULL};

static Arena arena;
static Entry entries[MAX_COMMANDS];
static size_t entry_count;

static const char *next_line(const char *line)
{
    line += strcspn(line, "\n");
    return line + (*line == '\n');
}

static const char *word_at(const char *text)
{
    return arena_strndup(&arena, text, strcspn(text, " \n"));
}

static Process *start_command(const Entry *entry, const char *const *first, const char *const *rest)
{
    const char *argv[2 * MAX_WORDS] = {entry->program, entry->name};
    size_t count = entry->name ? 2 : 1;
    for (; first && *first; first++)
        argv[count++] = *first;
    for (; *rest; rest++)
        argv[count++] = *rest;
    return process_start(argv);
}

static void read_flags(Entry *entry)
{
    size_t count = 0;
    for (const char *line = strstr(entry->help, "\nOptions:\n"); *line; line = next_line(line)) {
        if (!text_starts_with(line, "  -"))
            continue;
        assert_true(count + 1 < MAX_FLAGS);
        Flag *flag = &entry->flags[count++];
        const char *name = strstr(line, "--");
        flag->name = word_at(name);
        flag->value = name[strlen(flag->name)] == ' ' ? word_at(name + strlen(flag->name) + 1) : "";
        if (line[3] != '-')
            flag->letter = line[3];
    }
}

static void add_command(const char *program, const char *name)
{
    assert_true(entry_count + 1 < MAX_COMMANDS);
    Entry *entry = &entries[entry_count++];
    *entry = (Entry){program, name, name ? arena_printf(&arena, "%s %s", program, name) : program};
    const Process *help = assert_exit(start_command(entry, NULL, ARGV("--help")), 0);
    assert_string_equal(help->err, "");
    entry->help = arena_strdup(&arena, help->out);
    read_flags(entry);
}

static void add_program(const char *program)
{
    const char *list = strstr(RUN_OK(program, "--help")->out, "\nCommands:\n");
    if (!list) {
        add_command(program, NULL);
        return;
    }
    for (const char *line = next_line(list + 1); *line == ' '; line = next_line(line))
        if (line[2] != ' ')
            add_command(program, word_at(line + 2));
}

/* Returns every command of every program, followed by an entry that has no program. */
static const Entry *all_commands(void)
{
    if (entry_count)
        return entries;
    add_program("rota");
    glob_t jobs;
    assert_int_equal(glob(sandbox_source_path("jobs/*/main.c"), 0, NULL, &jobs), 0);
    for (size_t i = 0; i < jobs.gl_pathc; i++)
        add_program(arena_printf(&arena, "rota-%s", basename(dirname(jobs.gl_pathv[i]))));
    globfree(&jobs);
    return entries;
}

static Buf faults;

/* Faults are collected, so that one run shows every command that has one. */
static PRINTF_LIKE(3, 4) void expect(bool holds, const Entry *entry, const char *format, ...)
{
    if (holds)
        return;
    va_list args;
    va_start(args, format);
    buf_printf(&faults, "\n%s: ", entry->title);
    buf_vprintf(&faults, format, args);
    va_end(args);
}

static void assert_no_faults(void)
{
    const char *text = arena_adopt(test_arena(), buf_take(&faults));
    if (*text) {
        fprintf(stderr, "%s\n", text);
        fail();
    }
}

static const Flag *find_flag(const Entry *entry, const char *name)
{
    for (const Flag *flag = entry->flags; flag->name; flag++)
        if (text_equal(flag->name, name))
            return flag;
    return NULL;
}

/* Returns the first command of `program` that has the flag. NULL stands for any program. */
static const Entry *first_with_flag(const char *program, const char *name)
{
    const Entry *entry = all_commands();
    while ((program && !text_equal(entry->program, program)) || !find_flag(entry, name))
        entry++;
    return entry;
}

static bool is_job(const Entry *entry)
{
    return !text_equal(entry->program, "rota");
}

static void help_has_one_form(void **state)
{
    (void)state;
    static const char *const shared[] = {"--database", "--config", "--state-dir", "--json",
                                         "--quiet",    "--help",   "--version"};
    for (const Entry *entry = all_commands(); entry->program; entry++) {
        expect(text_starts_with(entry->help, test_printf("Usage: %s ", entry->title)), entry,
               "the help does not start with its usage");
        const char *summary = strstr(entry->help, "\n\n") + 2;
        expect(isupper((unsigned char)*summary) && next_line(summary)[-2] != '.', entry,
               "the summary needs a capital and no full stop");
        for (const char *line = entry->help; *line; line = next_line(line))
            expect(strcspn(line, "\n") <= HELP_WIDTH, entry, "too wide: %.40s...", line);
        expect(!strstr(entry->help, "(default:"), entry, "a colon after \"default\"");
        for (size_t i = 0; i < ARRAY_LEN(shared); i++)
            expect(find_flag(entry, shared[i]), entry, "%s is missing", shared[i]);
    }
    assert_no_faults();
}

static void a_flag_is_written_the_same_everywhere(void **state)
{
    (void)state;
    static const char *const two_meanings[] = {"--list", "--shard", "--to", NULL};
    const char *meanings[UCHAR_MAX + 1] = {0};
    for (const Entry *entry = all_commands(); entry->program; entry++)
        for (const Flag *flag = entry->flags; flag->name; flag++) {
            const Entry *first = first_with_flag(NULL, flag->name);
            const Flag *model = find_flag(first, flag->name);
            expect((flag->letter == model->letter && text_equal(flag->value, model->value)) ||
                       text_find(two_meanings, flag->name) >= 0,
                   entry, "%s differs from that of %s", flag->name, first->title);
            if (!flag->letter)
                continue;
            const char **meaning = &meanings[(unsigned char)flag->letter];
            *meaning = *meaning ? *meaning : flag->name;
            expect(text_equal(*meaning, flag->name), entry, "-%c is %s elsewhere", flag->letter,
                   *meaning);
        }
    assert_no_faults();
}

static void the_manual_covers_the_help(void **state)
{
    (void)state;
    const char *manual = RUN_OK("sh", "-c", "cat \"$0\"/*.md", sandbox_source_path("docs"))->out;
    for (const Entry *entry = all_commands(); entry->program; entry++) {
        expect(strstr(manual, entry->title) || strstr(manual, test_printf("`%s", entry->name)),
               entry, "no page names it");
        for (const Flag *flag = entry->flags; flag->name; flag++)
            expect(strstr(manual, flag->name), entry, "no page names %s", flag->name);
    }
    assert_no_faults();
}

static void expect_refusal(const Entry *entry, const char *word, const char *message)
{
    const Process *run = process_wait(start_command(entry, NULL, ARGV(word)));
    expect(run->status == 2 && !*run->out &&
               text_starts_with(run->err, test_printf("%s: error: %s", entry->program, message)) &&
               strstr(run->err, "\n  hint: "),
           entry, "%s gave exit code %d and %s%s", word, run->status, run->out, run->err);
}

static void mistakes_exit_2_with_a_hint(void **state)
{
    (void)state;
    static const char *const typed[] = {"N", "TIME", "DURATION", "SIZE", NULL};
    for (const Entry *entry = all_commands(); entry->program; entry++) {
        if (entry == first_with_flag(entry->program, "--json"))
            expect_refusal(entry, "--jsno",
                           "unknown option --jsno\n  hint: did you mean --json?\n");
        for (const Flag *flag = entry->flags; flag->name; flag++)
            /* rota reads a time once it knows the zone of the DAG. */
            if (entry == first_with_flag(entry->program, flag->name) &&
                text_find(typed, flag->value) >= 0 &&
                (is_job(entry) || !text_equal(flag->value, "TIME")))
                expect_refusal(entry, test_printf("%s=soon", flag->name),
                               test_printf("%s: \"soon\"", flag->name));
    }
    assert_no_faults();
}

static const char *const *arguments_of(const Entry *entry)
{
    for (size_t i = 0; i < ARRAY_LEN(arguments); i++)
        if (text_equal(arguments[i].title, entry->title))
            return arguments[i].words;
    return NULL;
}

static void set_up_site(void)
{
    sandbox_write("rota.yaml", test_printf("connections: {other: '%s'}", server_new_database()));
    sandbox_write("dags/nightly.yaml", "{schedule: '@daily', start_date: 2100-01-01,"
                                       " tasks: {greet: {command: [echo, hello]}}}");
    sandbox_write("factory.yml", "etl: {tasks: {greet: {bash_command: echo hello,"
                                 " operator: airflow.operators.bash.BashOperator}}}");
    sandbox_write("scores.csv", "player_id,rank,score,retrieved_at\n1,1,10,2026-01-01\n");
    sandbox_write("empty.csv", "");
    sql_exec("CREATE TABLE nodes (id bytea PRIMARY KEY, note text);"
             "INSERT INTO nodes VALUES ('\\x0a')");
}

/* Describes every schema, relation and function, with a digest of each table's rows. */
static const char *stored_state(void)
{
    return sql_text(
        "SELECT nspname, relname, (SELECT count(*) FROM pg_proc WHERE pronamespace = n.oid),"
        "       CASE relkind WHEN 'r' THEN md5(query_to_xml(format('TABLE %%s', c.oid::regclass),"
        "                                                   true, true, '')::text) END"
        "  FROM pg_namespace n LEFT JOIN pg_class c ON relnamespace = n.oid"
        " WHERE nspname !~ '^(pg_|information_schema)' ORDER BY 1, 2");
}

static json_t *result_of(const Entry *entry, const char *const *flags)
{
    Process *run = assert_exit(start_command(entry, arguments_of(entry), flags), 0);
    json_t *result = process_json(run);
    assert_true(json_is_object(result));
    for (const char *line = run->err; *line; line = next_line(line))
        expect(text_starts_with(line, test_printf("%s: warning: ", entry->program)), entry,
               "--quiet let this through: %s", line);
    return result;
}

static void expect_key(const Entry *entry, const json_t *result, const char *key, json_type type)
{
    const json_t *value = json_object_get(result, key);
    expect(value && json_typeof(value) == type, entry, "\"%s\" is missing or of another type", key);
}

static void expect_keys_of(const Entry *entry, json_t *model, const json_t *result)
{
    const char *key = NULL;
    const json_t *value = NULL;
    json_object_foreach (model, key, value)
        expect(json_object_get(result, key), entry, "\"%s\" depends on --dry-run", key);
}

static json_t *check_dry_and_real_run(const Entry *entry)
{
    const char *before = stored_state();
    json_t *dry = result_of(entry, ARGV("--json", "--quiet", "--dry-run"));
    expect(text_equal(stored_state(), before), entry, "a dry run changed the database");
    json_t *real = result_of(entry, ARGV("--json", "--quiet"));
    expect_key(entry, dry, "dry_run", JSON_TRUE);
    expect_key(entry, real, "dry_run", JSON_FALSE);
    /* The dry run of "rota run" is a plan, where the real one has a history. */
    if (!text_equal(entry->title, "rota run")) {
        expect_keys_of(entry, dry, real);
        expect_keys_of(entry, real, dry);
    }
    return real;
}

static void check_init(const Entry *entry, const json_t *first)
{
    const char *made = json_string_value(json_array_get(json_object_get(first, "created"), 0));
    expect(made && strchr(made, ' '), entry, "\"created\" is no list like [\"table nodes\"]");
    const Process *again = assert_exit(start_command(entry, NULL, ARGV("--quiet")), 0);
    expect(strstr(again->out, "nothing is missing"), entry, "a second run says %s", again->out);
}

static void check_job_result(const Entry *entry, const json_t *result)
{
    const char *summary = json_string_value(json_object_get(result, "summary"));
    expect(summary && *summary && !strchr(summary, '\n') && !text_ends_with(summary, "."), entry,
           "\"summary\" is not one line without a full stop");
    if (text_equal(entry->name, "init"))
        check_init(entry, result);
    if (text_equal(entry->name, "verify")) {
        expect(!find_flag(entry, "--dry-run"), entry, "it must write nothing");
        expect_key(entry, result, "checked", JSON_INTEGER);
        expect_key(entry, result, "wrong", JSON_INTEGER);
        expect_key(entry, result, "differences", JSON_ARRAY);
    }
}

static void every_result_follows_the_conventions(void **state)
{
    (void)state;
    set_up_site();
    for (const Entry *entry = all_commands(); entry->program; entry++) {
        if (text_find(without_result, entry->title) >= 0)
            continue;
        const json_t *result = find_flag(entry, "--dry-run")
                                   ? check_dry_and_real_run(entry)
                                   : result_of(entry, ARGV("--json", "--quiet"));
        if (is_job(entry))
            check_job_result(entry, result);
    }
    assert_no_faults();
}

static void naming_something_missing_exits_2(void **state)
{
    (void)state;
    set_up_site();
    for (const Entry *entry = all_commands(); entry->program; entry++)
        if (is_job(entry) && text_equal(entry->name, "init"))
            assert_exit(start_command(entry, arguments_of(entry), ARGV("--quiet")), 0);

    static const char *const naming_nothing[][MAX_WORDS] = {
        {"rota", "status", "404"},
        {"rota", "import", "missing.yml", "--out", "imported"},
        {"rota-archive", "ingest", "--response", "highscore", "missing.csv"},
        {"rota-awards", "show", "404"},
        {"rota-popularity", "load", "missing.csv"},
        {"rota-reputation", "load", "missing.csv"},
        {"rota-reputation", "show", "0404"},
        {"rota-update", "--table", "missing", "--set", "n=1"},
    };
    for (size_t i = 0; i < ARRAY_LEN(naming_nothing); i++) {
        const Process *run = process_wait(process_start(naming_nothing[i]));
        expect(run->status == 2 && !*run->out, &(Entry){.title = run->command}, "exit code %d",
               run->status);
    }
    assert_no_faults();
}

static void a_database_out_of_reach_fails_every_job_alike(void **state)
{
    (void)state;
    const char *database = test_printf("--database=host=%s", sandbox_path("nowhere"));
    for (const Entry *entry = all_commands(); entry->program; entry++) {
        if (!is_job(entry) || entry != first_with_flag(entry->program, "--database"))
            continue;
        const Process *run =
            process_wait(start_command(entry, arguments_of(entry), ARGV(database, "--json")));
        expect(run->status == 1 && !*run->out &&
                   strstr(run->err, ": error: cannot connect to the database: "),
               entry, "exit code %d and %s%s", run->status, run->out, run->err);
    }
    assert_no_faults();
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(help_has_one_form),
        SANDBOX_TEST(a_flag_is_written_the_same_everywhere),
        SANDBOX_TEST(the_manual_covers_the_help),
        SANDBOX_TEST(mistakes_exit_2_with_a_hint),
        SANDBOX_TEST(a_database_out_of_reach_fails_every_job_alike),
        SERVER_TEST(every_result_follows_the_conventions),
        SERVER_TEST(naming_something_missing_exits_2),
    };
    test_select(argc, argv);
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    arena_free(&arena);
    return failed;
}
