/* `init`, and the functions and the trigger that it installs. */
#include "tests/support/popularity/popularity.h"

#define FUNCTIONS                                                                                  \
    "SELECT string_agg(proname || prosrc, '' ORDER BY proname) FROM pg_proc WHERE proname LIKE "   \
    "'standardized%'"
#define SCORED_ROW "INSERT INTO image VALUES (1, 'flickr', '{}', 0.85);"

static void add_unscored_table(void)
{
    sql_exec("CREATE TABLE image (provider text, meta_data jsonb, title text)");
    popularity_add_rows("flickr", "[50]");
}

static void a_dry_run_creates_nothing(void **state)
{
    (void)state;
    add_unscored_table();
    assert_contains(POPULARITY_OK("init", "--dry-run", "--trigger")->out,
                    "would create column public.image.standardized_popularity");
    assert_sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'", "1");
}

static void two_copies_create_everything_once(void **state)
{
    (void)state;
    add_unscored_table();
    Process *twin = POPULARITY("init");
    POPULARITY_OK("init");
    assert_exit(twin, 0);
    assert_string_equal(POPULARITY_OK("init")->out, "nothing is missing\n");
}

/* Leaves flickr with a constant of 50. */
static void set_up_scoring(void)
{
    add_unscored_table();
    POPULARITY_OK("init");
    popularity_configure("percentile: 0.5");
    POPULARITY_OK("constants");
}

static void the_function_scores_by_the_stored_constants(void **state)
{
    (void)state;
    set_up_scoring();
    assert_sql("SELECT standardized_image_popularity('flickr', '{\"views\": \"150\"}'),"
               " standardized_image_popularity('other', '{\"views\": 1}'),"
               " standardized_audio_popularity('jamendo', '{\"listens\": 1}')",
               "0.75|NULL|NULL");
}

static void there_is_no_trigger_unless_it_is_asked_for(void **state)
{
    (void)state;
    set_up_scoring();
    popularity_add_rows("flickr", "[50]");
    assert_sql("SELECT count(standardized_popularity) FROM image", "0");
}

static void the_trigger_scores_for_a_role_that_cannot_read_the_metrics(void **state)
{
    (void)state;
    set_up_scoring();
    POPULARITY_OK("init", "--trigger");
    sql_exec("CREATE ROLE ingester; GRANT ALL ON image TO ingester; SET ROLE ingester;"
             "TRUNCATE image");
    popularity_add_rows("flickr", "[450, \"1k\"]");
    assert_sql("SELECT standardized_popularity FROM image ORDER BY 1", "0.9\nNULL");
    sql_exec("UPDATE image SET meta_data = '{\"views\": 50}'");
    assert_sql("SELECT DISTINCT standardized_popularity FROM image", "0.5");
}

static void the_trigger_keeps_a_score_until_there_is_a_constant(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "CREATE ROLE writer; GRANT ALL ON image TO writer");
    POPULARITY_OK("init", "--media", "image", "--trigger");
    sql_exec("SET ROLE writer;" SCORED_ROW
             "UPDATE image SET meta_data = '{\"tag\": 1}'; RESET ROLE");
    assert_sql("SELECT standardized_popularity FROM image", "0.85");
    sql_exec("INSERT INTO image_popularity_metrics VALUES ('flickr', 'views', 0.5, 1, 1);"
             "SET ROLE writer; UPDATE image SET meta_data = '{}'");
    assert_sql("SELECT standardized_popularity FROM image", "NULL");
}

static void each_writing_command_upgrades_the_functions_of_1_0_0(void **state)
{
    (void)state;
    POPULARITY_OK("init", "--media", "image", "--trigger");
    const char *current = sql_text("%s", FUNCTIONS);
    sandbox_write("empty.csv", "");
    const char *const *const commands[] = {
        ARGV("rota-popularity", "init", "--media", "image"),
        ARGV("rota-popularity", "constants"),
        ARGV("rota-popularity", "scores"),
        ARGV("rota-popularity", "load", "empty.csv"),
    };
    for (size_t i = 0; i < ARRAY_LEN(commands); i++) {
        popularity_install_1_0_0();
        assert_contains(assert_exit(process_start(commands[i]), 0)->err, "upgraded function");
        assert_sql(FUNCTIONS, current);
    }
}

static void a_dry_run_upgrades_nothing(void **state)
{
    (void)state;
    popularity_install_1_0_0();
    const char *released = sql_text("%s", FUNCTIONS);
    POPULARITY_OK("init", "--trigger", "--dry-run");
    POPULARITY_OK("constants", "--dry-run");
    assert_sql(FUNCTIONS, released);
}

static void an_upgrade_keeps_the_owner_and_settings_of_a_function(void **state)
{
    (void)state;
    popularity_install_1_0_0();
    sql_exec("CREATE ROLE catalog; ALTER FUNCTION standardized_image_popularity_trigger OWNER TO "
             "catalog;"
             "ALTER FUNCTION standardized_image_popularity_trigger SET search_path = public");
    POPULARITY_OK("constants");
    assert_sql("SELECT proowner::regrole, proconfig[1] FROM pg_proc WHERE proname ~ "
               "'image_popularity_' ORDER BY proname",
               "catalog|search_path=pg_catalog, pg_temp\ncatalog|search_path=public");
}

static void load_refuses_an_outdated_trigger_that_it_may_not_upgrade(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE image (provider text, foreign_identifier text, meta_data jsonb, "
             "standardized_popularity float8,"
             " UNIQUE (provider, foreign_identifier)); INSERT INTO image VALUES ('flickr', '1', "
             "'{}', 0.85)");
    popularity_install_1_0_0();
    server_use_odd_role("loader", "public");
    sql_exec("GRANT ALL ON image, image_popularity_metrics TO loader");
    sandbox_write("in.csv", "provider,foreign_identifier\nflickr,1\n");
    const char *err = assert_exit(POPULARITY("load", "in.csv"), 2)->err;
    assert_contains(err, "warning: cannot upgrade function");
    assert_contains(err, "would clear stored scores");
    assert_sql("SELECT standardized_popularity FROM image", "0.85");
}

static void a_function_of_the_users_is_replaced_only_by_force(void **state)
{
    (void)state;
    sql_exec("CREATE FUNCTION standardized_audio_popularity(provider text, meta_data jsonb) "
             "RETURNS float8 LANGUAGE sql AS 'SELECT 7.0'");
    POPULARITY_FAILS(2,
                     "public.standardized_audio_popularity(text, jsonb) exists, and is not as "
                     "rota-popularity wrote it",
                     "init");
    assert_sql("SELECT to_regclass('image'), standardized_audio_popularity('a', '{}')", "NULL|7");
    POPULARITY_OK("init", "--force");
    assert_sql("SELECT standardized_audio_popularity('a', '{}')", "NULL");
}

static void an_edited_trigger_function_is_left_alone(void **state)
{
    (void)state;
    popularity_install_1_0_0();
    sql_exec("CREATE OR REPLACE FUNCTION standardized_image_popularity_trigger() RETURNS trigger "
             "LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'");
    POPULARITY_OK("init");
    POPULARITY_OK("constants");
    POPULARITY_FAILS(2, "is not as rota-popularity wrote it", "init", "--trigger");
    assert_sql("SELECT prosrc FROM pg_proc WHERE proname = 'standardized_image_popularity_trigger'",
               "BEGIN RETURN NEW; END");
}

static void the_functions_follow_a_change_of_metrics_table(void **state)
{
    (void)state;
    popularity_install_1_0_0();
    popularity_configure("media: {image: {metrics_table: stats.metrics}}");
    POPULARITY_OK("init", "--media", "image");
    sql_exec("DROP TABLE image_popularity_metrics; INSERT INTO stats.metrics VALUES ('flickr', "
             "'views', 0.5, 1, 1)");
    assert_sql("SELECT standardized_image_popularity('flickr', '{\"views\": 3}'), "
               "standardized_image_popularity_ready()",
               "0.75|t");
}

static void a_trigger_that_would_not_score_is_refused(void **state)
{
    (void)state;
    POPULARITY_OK("init", "--trigger");
    sql_exec("ALTER TABLE image DISABLE TRIGGER standardized_popularity");
    POPULARITY_FAILS(2, "on public.image is disabled", "init", "--trigger");
    sql_exec("CREATE OR REPLACE TRIGGER standardized_popularity BEFORE UPDATE ON image FOR EACH "
             "ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()");
    POPULARITY_FAILS(2, "that does not call public.standardized_image_popularity_trigger()", "init",
                     "--trigger");
}

static void child_tables_get_the_trigger_too(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "CREATE TABLE old_image () INHERITS (image);"
                        "CREATE TABLE audio (LIKE image) PARTITION BY LIST (provider); CREATE "
                        "TABLE rest PARTITION OF audio DEFAULT");
    POPULARITY_OK("init", "--trigger");
    assert_string_equal(POPULARITY_OK("init", "--trigger")->out, "nothing is missing\n");
    sql_exec("INSERT INTO image_popularity_metrics VALUES ('flickr', 'views', 0.5, 1, 1);"
             "INSERT INTO old_image VALUES (1, 'flickr', '{\"views\": 3}')");
    assert_sql("SELECT standardized_popularity FROM image", "0.75");
}

static void a_metrics_table_that_holds_something_else_is_refused(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "CREATE TABLE image_popularity_metrics (provider text, hits integer)");
    POPULARITY_FAILS(2, "public.image_popularity_metrics has no column metric", "init");
    sql_exec("ALTER TABLE image_popularity_metrics ADD metric text, ADD percentile real, ADD "
             "constant integer");
    POPULARITY_FAILS(2, "column constant of public.image_popularity_metrics has type integer",
                     "constants");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_dry_run_creates_nothing),
        SERVER_TEST(two_copies_create_everything_once),
        SERVER_TEST(the_function_scores_by_the_stored_constants),
        SERVER_TEST(there_is_no_trigger_unless_it_is_asked_for),
        SERVER_TEST(the_trigger_scores_for_a_role_that_cannot_read_the_metrics),
        SERVER_TEST(the_trigger_keeps_a_score_until_there_is_a_constant),
        SERVER_TEST(each_writing_command_upgrades_the_functions_of_1_0_0),
        SERVER_TEST(a_dry_run_upgrades_nothing),
        SERVER_TEST(an_upgrade_keeps_the_owner_and_settings_of_a_function),
        SERVER_TEST(load_refuses_an_outdated_trigger_that_it_may_not_upgrade),
        SERVER_TEST(a_function_of_the_users_is_replaced_only_by_force),
        SERVER_TEST(an_edited_trigger_function_is_left_alone),
        SERVER_TEST(the_functions_follow_a_change_of_metrics_table),
        SERVER_TEST(a_trigger_that_would_not_score_is_refused),
        SERVER_TEST(child_tables_get_the_trigger_too),
        SERVER_TEST(a_metrics_table_that_holds_something_else_is_refused),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
