/* What each release stored, opened by today's programs. tests/stored/README.md has the format. */
#include "common/base/file.h"
#include "common/base/sha256.h"
#include "tests/support/http_stub.h"
#include "tests/support/server.h"

#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#define TOLERANCE 1e-9 /* relative, as another maths library may round another way */

static const char *release; /* the folder of the fixture under test, with a final slash */
static char host[HOST_NAME_MAX + 1];
static char day[sizeof "2000-01-01"];
static HttpStub *slack;

static char *replace(const char *text, const char *name, const char *value)
{
    Buf out = {0};
    for (const char *at = NULL; (at = strstr(text, name)); text = at + strlen(name))
        buf_printf(&out, "%.*s%s", (int)(at - text), text, value);
    buf_add(&out, text);
    return arena_adopt(test_arena(), buf_take(&out));
}

static char *fill_in(const char *text)
{
    const char *folder = arena_adopt(test_arena(), file_parent(sandbox_path("site")));
    return replace(replace(replace(text, "@DAY@", day), "@HOST@", host), "@FOLDER@", folder);
}

static char *read_part(const char *name)
{
    char *text = fill_in(sandbox_read(test_printf("%s%s", release, name)));
    if (!*text)
        fail_msg("%s%s is missing or empty", release, name);
    return text;
}

static int copy_file(const char *path, const struct stat *info, int type, struct FTW *walk)
{
    (void)info, (void)walk;
    if (type != FTW_F)
        return 0;
    const char *copy = sandbox_path(path + strlen(release));
    Buf bytes = {0};
    Error err;
    assert_ok(file_read(path, INT_MAX, &bytes, &err), &err);
    if (strlen(buf_text(&bytes)) == bytes.length)
        sandbox_write(copy, fill_in(buf_text(&bytes)));
    else
        sandbox_write_bytes(copy, bytes.data, bytes.length);
    buf_free(&bytes);
    return 0;
}

static void restore(void)
{
    for (const char *const *folder = ARGV("site", "state"); *folder; folder++)
        assert_int_equal(nftw(test_printf("%s%s", release, *folder), copy_file, 8, FTW_PHYS), 0);
    /* A dump changes its session's settings, so it gets a session of its own. */
    sql_exec_on(server_connect(server_url()), "%s", read_part("database.sql"));
    assert_int_equal(chdir("site"), 0);
}

static const char *show(const json_t *value)
{
    return value ? arena_adopt(test_arena(), json_dumps(value, JSON_ENCODE_ANY)) : "missing";
}

static bool is_same_value(const json_t *then, const json_t *now)
{
    if (!json_is_real(then) && !json_is_real(now))
        return json_equal(then, now);
    const double expected = json_number_value(then);
    return json_is_number(then) && json_is_number(now) &&
           fabs(json_number_value(now) - expected) <= TOLERANCE * fabs(expected);
}

/*
 * Describes the first thing that was in the answer `then` and is not in the answer `now`, or
 * returns NULL. New keys are allowed.
 */
static const char *find_loss(const char *path, json_t *then, const json_t *now)
{
    const char *loss = NULL;
    if (json_is_object(then) && json_is_object(now)) {
        const char *key = NULL;
        json_t *value = NULL;
        json_object_foreach (then, key, value)
            if (!loss)
                loss = find_loss(test_printf("%s.%s", path, key), value, json_object_get(now, key));
    } else if (json_is_array(then) && json_is_array(now) &&
               json_array_size(then) == json_array_size(now)) {
        for (size_t i = 0; !loss && i < json_array_size(then); i++)
            loss = find_loss(test_printf("%s[%zu]", path, i), json_array_get(then, i),
                             json_array_get(now, i));
    } else if (!(now && text_equal(json_string_value(then), "@ANY@")) &&
               !is_same_value(then, now)) {
        loss = test_printf("%s was %s, and is now %s", path, show(then), show(now));
    }
    return loss;
}

static json_t *ask_command(json_t *question)
{
    const json_t *words = json_object_get(question, "command");
    const char **argv = arena_alloc(test_arena(), json_array_size(words) + 1, sizeof *argv);
    for (size_t i = 0; i < json_array_size(words); i++)
        argv[i] = json_string_value(json_array_get(words, i));
    Process *process = assert_exit(process_start(argv), 0);
    return json_object_get(question, "text") ? json_pack("{ss}", "text", process->out)
                                             : json_pack("{sO}", "answer", process_json(process));
}

static json_t *ask_sql(const char *sql)
{
    const char *rows = sql_text("WITH answer AS (%s) SELECT json_agg(answer) FROM answer", sql);
    return json_pack("{so}", "answer", json_loads(rows, 0, NULL));
}

static void check_answers(const char *name)
{
    char *rest = read_part(name);
    int number = 1;
    for (const char *line = NULL; (line = strsep(&rest, "\n")) && *line; number++) {
        json_t *then = json_loads(line, 0, NULL);
        assert_non_null(then);
        const char *sql = json_string_value(json_object_get(then, "sql"));
        json_t *now = sql ? ask_sql(sql) : ask_command(then);
        json_object_del(then, "sql");
        json_object_del(then, "command");
        const char *loss = find_loss("", then, now);
        json_decref(then);
        json_decref(now);
        if (loss)
            fail_msg("%s%s:%d: %s", release, name, number, loss);
    }
}

/* The stored messages must be sent first, in order and once each. New ones may follow. */
static void check_outbox(void)
{
    char *rest = read_part("outbox.jsonl");
    size_t position = 0;
    for (const char *line = NULL; (line = strsep(&rest, "\n")) && *line; position++) {
        assert_string_equal(http_stub_request(slack, position)->body, line);
        for (size_t later = position + 1; later < http_stub_count(slack); later++)
            assert_string_not_equal(http_stub_request(slack, later)->body, line);
    }
}

static void what_it_stored_still_works(void **state)
{
    release = *state;
    slack = http_stub_start();
    setenv("SLACK_WEBHOOK", http_stub_url(slack, "/hook"), 1);
    restore();
    check_answers("answers/history.jsonl");
    check_answers("answers/runs.jsonl");
    check_outbox();
    check_answers("answers/jobs.jsonl");
}

static int stop_slack(void **state)
{
    http_stub_stop(slack);
    slack = NULL;
    return server_teardown(state);
}

/* A migration's number is its place in its folder, so a new one may only come after these. */
static void check_none_comes_before(const char *path, const char *released)
{
    const char *folder = arena_adopt(test_arena(), file_parent(path));
    const size_t top = strlen(sandbox_source_path("sql")) - strlen("sql");
    glob_t found;
    assert_int_equal(glob(test_printf("%s/*.sql", folder), 0, NULL, &found), 0);
    for (char **other = found.gl_pathv; *other && strcmp(*other, path) < 0; other++)
        if (!strstr(released, *other + top))
            fail_msg("%s comes before the released %s; give it a higher number", *other, path);
    globfree(&found);
}

static void its_migrations_are_unchanged(void **state)
{
    release = *state;
    const char *released = read_part("migrations.sha256");
    char *rest = read_part("migrations.sha256");
    for (char *line = NULL; (line = strsep(&rest, "\n")) && *line;) {
        const char *digest = strsep(&line, " ");
        const char *path = sandbox_source_path(text_trim(line));
        const char *text = sandbox_read(path);
        if (!text_equal(sha256_of(text, strlen(text)).text, digest))
            fail_msg("%s is not as %s has it; put it back, and add another migration", path,
                     release);
        check_none_comes_before(path, released);
    }
}

static void only_a_loss_counts_as_a_difference(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"{\"a\": [1, {\"b\": 2}]}", "{\"a\": [1.0, {\"b\": 2, \"c\": 3}], \"d\": 4}", NULL},
        {"{\"a\": \"@ANY@\", \"b\": 0.3}", "{\"a\": null, \"b\": 0.30000000000000004}", NULL},
        {"{\"a\": \"@ANY@\"}", "{}", ".a was \"@ANY@\", and is now missing"},
        {"{\"a\": null}", "{}", ".a was null, and is now missing"},
        {"[{\"a\": 0.5}]", "[{\"a\": 0.25}]", "[0].a was 0.5, and is now 0.25"},
        {"{\"a\": 0.0}", "{\"a\": \"0\"}", ".a was 0.0, and is now \"0\""},
        {"{\"a\": [1]}", "{\"a\": [1, 2]}", ".a was [1], and is now [1, 2]"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        json_t *then = json_loads(cases[i][0], 0, NULL);
        json_t *now = json_loads(cases[i][1], 0, NULL);
        const char *loss = find_loss("", then, now);
        assert_string_equal(loss ? loss : "", cases[i][2] ? cases[i][2] : "");
        json_decref(then);
        json_decref(now);
    }
}

static void this_release_has_a_fixture(void **state)
{
    (void)state;
    if (!file_exists(sandbox_source_path("tests/stored/" ROTA_VERSION "/database.sql")))
        fail_msg("release " ROTA_VERSION " has no fixture; see tests/stored/README.md");
}

static int test_release(char *folder)
{
    print_message("%s\n", folder);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate_setup_teardown(its_migrations_are_unchanged, sandbox_setup,
                                                 sandbox_teardown, folder),
        cmocka_unit_test_prestate_setup_teardown(what_it_stored_still_works, server_setup,
                                                 stop_slack, folder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

int main(int argc, char **argv)
{
    test_select(argc, argv);
    gethostname(host, sizeof host - 1);
    /* Dating the fixtures two days back keeps their age fixed, and none of them in the future. */
    snprintf(day, sizeof day, "%.10s", timestamp_format(clock_now() - 2 * DAY).text);

    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(only_a_loss_counts_as_a_difference),
        SANDBOX_TEST(this_release_has_a_fixture),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    glob_t releases = {0};
    glob(sandbox_source_path("tests/stored/*/"), 0, NULL, &releases);
    for (size_t i = 0; i < releases.gl_pathc; i++)
        failed += test_release(releases.gl_pathv[i]);
    globfree(&releases);
    return failed;
}
