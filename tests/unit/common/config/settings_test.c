/* rota.yaml: where each setting comes from, its range, its secrets, and reloading it. */
#include "common/config/settings.h"
#include "common/db/configured.h"
#include "tests/support/sandbox.h"

static Settings settings;

static bool load_settings(SettingsFlags flags, Error *err)
{
    settings_free(&settings);
    return settings_load(&settings, &flags, err);
}

static void a_flag_beats_the_environment_which_beats_the_file(void **state)
{
    (void)state;
    Error err;
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.path, sandbox_path(".config/rota/rota.yaml"));
    assert_true(!settings.database && settings.parallelism == 16);
    setenv("PGDATABASE", "x", true);
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.database, "");

    sandbox_write("rota.yml", "parallelism: 3");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_int_equal(settings.parallelism, 3);

    sandbox_write("etc/r.yaml", "database: from-file\ndags: flows\npools: {io: 2}");
    setenv("ROTA_CONFIG", "etc/r.yaml", true);
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.database, "from-file");
    assert_string_equal(settings.dags, sandbox_path("etc/flows"));
    assert_int_equal(settings_find_pool(&settings, "io")->slots, 2);

    setenv("ROTA_DATABASE_URL", "from-environment", true);
    setenv("ROTA_DAGS", "here", true);
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.database, "from-environment");
    assert_string_equal(settings.dags, sandbox_path("here"));
    assert_ok(load_settings((SettingsFlags){.database = "from-flag", .dags = "~/d"}, &err), &err);
    assert_string_equal(settings.database, "from-flag");
    assert_string_equal(settings.dags, sandbox_path("d"));
    settings_free(&settings);
}

static void a_named_settings_file_must_exist(void **state)
{
    (void)state;
    Error err;
    assert_false(load_settings((SettingsFlags){.config = "none.yaml"}, &err));
    assert_string_equal(err.message, test_printf("cannot read %s: No such file or directory",
                                                 sandbox_path("none.yaml")));
    settings_free(&settings);
}

static void each_setting_keeps_to_its_range(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        /* the key, a value at the limit, and one past it */
        {"parallelism:", "1", "0"},
        {"parallelism:", "4096", "4097"},
        {"max_log_size:", "1KiB", "1023"},
        {"max_log_size:", "1TiB", "1099511627777"},
        {"lease_timeout:", "1s", "999ms"},
        {"lease_timeout:", "1d", "1d 1ms"},
        {"kill_grace:", "1d", "1d 1ms"},
        {"pools:\n  io:", "0", "-1"},
        {"pools:\n  io:", "1000000", "1000001"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        sandbox_write("rota.yaml", test_printf("%s %s", cases[i][0], cases[i][1]));
        assert_ok(load_settings((SettingsFlags){0}, &err), &err);
        sandbox_write("rota.yaml", test_printf("%s %s", cases[i][0], cases[i][2]));
        assert_false(load_settings((SettingsFlags){0}, &err));
        assert_contains(err.message, test_printf("%s is out of range\n  hint: use", cases[i][2]));
    }
    settings_free(&settings);
}

static const char *read_secret(const char *name)
{
    Error err;
    char *value = settings_read_value(settings_find(&settings.secrets, name), &err);
    return value ? arena_adopt(test_arena(), value) : test_printf("%s / %s", err.message, err.hint);
}

static void a_secret_is_read_each_time_it_is_needed(void **state)
{
    (void)state;
    Error err;
    sandbox_write("rota.yaml", "secrets: {a: {env: ROTA_A}, b: {file: b.txt}}\nwebhook: a");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(read_secret("a"),
                        "\"a\" has no value / set the variable ROTA_A where rota runs");
    assert_contains(read_secret("b"), "\"b\" has no value: cannot read");
    setenv("ROTA_A", "one", true);
    sandbox_write("b.txt", "\xef\xbb\xbftwo \r\n");
    assert_string_equal(read_secret("a"), "one");
    assert_string_equal(read_secret("b"), "two ");
    sandbox_write_bytes("b.txt", "t\0w\0o\0", 6);
    assert_contains(read_secret("b"), "b.txt holds a NUL byte / save it as UTF-8 text");
    sandbox_write("b.txt", test_printf("%65536d", 1));
    assert_int_equal(strlen(read_secret("b")), 65536);
    sandbox_write("b.txt", test_printf("%65537d", 1));
    assert_contains(read_secret("b"), "b.txt is larger than the limit of 64 KiB");
    sandbox_write("b.txt", "\n");
    assert_contains(read_secret("b"), "\"b\" has no value / put it in ");
    settings_free(&settings);
}

static void an_error_in_the_settings_never_shows_a_secret(void **state)
{
    (void)state;
    Error err;
    static const char *const cases[][2] = {
        {"webhook: hunter2",
         "rota.yaml:1:10: error: \"webhook\" is not the name of a declared secret"},
        {"secrets: {a: hunter2}", "\"a\" must name one place that holds its value"},
        {"secrets: {a: {value: hunter2}}", "unknown key \"value\""},
        {"databse: password=hunter2", "did you mean \"database\"?"},
        {"database: password=hunter2: x", "mapping values are not allowed"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write("rota.yaml", cases[i][0]);
        assert_false(load_settings((SettingsFlags){0}, &err));
        assert_contains(err.message, cases[i][1]);
        assert_lacks(err.message, "hunter2");
    }
    settings_free(&settings);
}

static bool refresh_after(const char *text, Error *err)
{
    bool changed = false;
    bool ok = true;
    /* A file's times advance only every few milliseconds. */
    WAIT_FOR((sandbox_write("rota.yaml", text), ok = settings_refresh(&settings, &changed, err),
              changed));
    return ok;
}

static void an_edit_takes_effect_only_if_it_is_valid(void **state)
{
    (void)state;
    Error err;
    sandbox_write("rota.yaml", "pools: {io: 1}");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_ok(refresh_after("pools: {io: 2}\nparallelism: 3", &err), &err);
    assert_int_equal(settings.parallelism, 16);
    assert_false(refresh_after("pools: {io: 3}\ndatabse: password=hunter2", &err));
    assert_contains(err.message, "rota.yaml:2:1: error: unknown key \"databse\"");
    assert_lacks(err.message, "hunter2");
    assert_int_equal(settings_find_pool(&settings, "io")->slots, 2);
    settings_free(&settings);
}

static void a_database_without_a_value_fails_only_what_needs_it(void **state)
{
    (void)state;
    Error err;
    sandbox_write("rota.yaml", "database: {env: ROTA_UNSET}");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_null(db_connect_configured(&settings, &err));
    assert_string_equal(err.message, "\"database\" has no value");
    assert_int_equal(err.kind, ERROR_USAGE);
    settings_free(&settings);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(a_flag_beats_the_environment_which_beats_the_file),
        SANDBOX_TEST(a_named_settings_file_must_exist),
        SANDBOX_TEST(each_setting_keeps_to_its_range),
        SANDBOX_TEST(an_edit_takes_effect_only_if_it_is_valid),
        SANDBOX_TEST(a_database_without_a_value_fails_only_what_needs_it),
        SANDBOX_TEST(a_secret_is_read_each_time_it_is_needed),
        SANDBOX_TEST(an_error_in_the_settings_never_shows_a_secret),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
