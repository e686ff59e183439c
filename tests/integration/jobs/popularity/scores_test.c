/* `constants`, `scores` and `verify`. The engine under `scores` has tests of its own. */
#include "common/config/settings.h"
#include "tests/support/popularity/popularity.h"

#include <signal.h>

static void add_metric(Buf *yaml, size_t number, double percentile)
{
    if (!yaml->length)
        buf_add(yaml, "media:\n  image:\n    metrics:\n");
    buf_printf(yaml, "      p%zu: {metric: views, percentile: %.17g}\n", number, percentile);
}

/* The cases of Openverse's own tests, catalog/tests/dags/popularity/test_sql.py. */
static void the_upstream_cases_hold(void **state)
{
    (void)state;
    static const struct {
        const char *values;
        double percentile;
        const char *raw_value_constant;
        const char *metrics, *scores;
    } cases[] = {
        {"[0, 50, 75, 150]", 0.5, "50 50 50", "[0, 50, 75, 150]", "0 0.5 0.6 0.75"},
        {"[0, 50]", 0.3, "0 1 2.33333333333333", "[0]", "0"},
        {"[null, null]", 0.3, "null null null", "[1]", "null"},
        {"[10, 50]", 0.8, "50 50 12.5", "[0]", "0"},
        {"[0, 0, 0, 0, 10]", 0.8, "0 1 0.25", "[0]", "0"},
        {"[null]", 0.8, "null null null", "[1]", "null"},
        {"[150]", 0.8, "150 150 37.5", "[150, 0, null]", "0.8 0 null"},
        {"[50]", 0.5, "50 50 50", "[50, 0, 150, 450, null]", "0.5 0 0.75 0.9 null"},
        {"[0]", 0.5, "0 1 1", "[3, 1]", "0.75 0.5"},
    };
    sql_exec(BARE_TABLE);
    Buf yaml = {0};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        add_metric(&yaml, i, cases[i].percentile);
        popularity_add_rows(test_printf("p%zu", i), cases[i].values);
    }
    popularity_configure(arena_adopt(test_arena(), buf_take(&yaml)));
    const json_t *constants = json_object_get(POPULARITY_JSON("constants"), "constants");
    sql_exec("TRUNCATE image");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        popularity_add_rows(test_printf("p%zu", i), cases[i].metrics);
    POPULARITY_OK("scores");

    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const json_t *raw = json_object_get(json_array_get(constants, i), "raw");
        const char *stored = sql_text("SELECT array_to_string(ARRAY[val, constant]::numeric[], ' ',"
                                      " 'null') FROM image_popularity_metrics"
                                      " WHERE provider = 'p%zu'",
                                      i);
        assert_string_equal(json_is_null(raw) ? test_printf("null %s", stored)
                                              : test_printf("%g %s", json_real_value(raw), stored),
                            cases[i].raw_value_constant);
        assert_string_equal(sql_text("SELECT array_to_string(array_agg(standardized_popularity"
                                     " ORDER BY id), ' ', 'null') FROM image"
                                     " WHERE provider = 'p%zu'",
                                     i),
                            cases[i].scores);
    }
}

/* Gives 60 providers their rows and percentiles, and runs `constants`. */
static void rank_many_providers(void)
{
    /* In float8, 0.07 and 0.55 times 100 are a little more than 7 and 55. */
    static const double awkward[] = {0.07, 0.55, 0.85, 0.000001, 0.999999};
    Random random = {2};
    Buf yaml = {0};
    sql_exec(BARE_TABLE "SELECT setseed(0.2)");
    for (size_t i = 0; i < 60; i++) {
        const bool is_awkward = i < ARRAY_LEN(awkward);
        add_metric(&yaml, i,
                   is_awkward ? awkward[i] : (double)random_between(&random, 1, 99) / 100);
        /* Equal values are spelled in different ways, and must still rank together. */
        sql_exec(
            "INSERT INTO image (provider, meta_data) SELECT 'p%zu', jsonb_build_object('views',"
            " (ARRAY[to_jsonb(x), to_jsonb(x::text), to_jsonb(x || 'e0')])[1 + n %% 3])"
            " FROM (SELECT n, %s AS x FROM generate_series(1, %d) AS n) AS numbers",
            i, is_awkward ? "n" : "1 + floor(exp(random() * 6)) / 4",
            is_awkward ? 100 : (int)random_between(&random, 1, 300));
    }
    popularity_configure(arena_adopt(test_arena(), buf_take(&yaml)));
    POPULARITY_OK("constants");
}

static void percentiles_equal_percentile_disc(void **state)
{
    (void)state;
    rank_many_providers();
    assert_sql("SELECT val FROM image_popularity_metrics WHERE provider ~ '^p[0-4]$'"
               " ORDER BY provider",
               "8\n56\n85\n1\n100");
    assert_sql(
        "SELECT count(*) FROM image_popularity_metrics AS m WHERE val = (SELECT"
        " percentile_disc(m.percentile) WITHIN GROUP (ORDER BY (meta_data ->> 'views')::float8)"
        " FROM image WHERE provider = m.provider)",
        "60");
}

static void many_providers_score_as_the_function_does(void **state)
{
    (void)state;
    rank_many_providers();
    /* So many providers are looked up, where a few get a branch each. */
    sql_exec("INSERT INTO image (provider, meta_data, standardized_popularity) VALUES ('p0', "
             "'{\"views\": \"1k\"}', 1), ('other', '{\"views\": 1}', 1), (NULL, NULL, 1)");
    POPULARITY_OK("init", "--media", "image");
    POPULARITY_OK("scores");
    assert_sql("SELECT count(*) FILTER (WHERE standardized_popularity IS NULL), "
               "bool_and(standardized_popularity IS NOT DISTINCT FROM "
               "standardized_image_popularity(provider, meta_data)) FROM image",
               "3|t");
}

static void constants_say_when_the_counts_have_no_room(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "INSERT INTO image (provider, meta_data) SELECT 'flickr', "
                        "jsonb_build_object('views', n) FROM generate_series(1, 131072) AS n");
    assert_contains(
        assert_exit(START("env", "TMPDIR=none", "rota-popularity", "constants"), 1)->err,
        "cannot write a temporary file in none");
    assert_sql("SELECT to_regclass('image_popularity_metrics')", "NULL");
}

static void odd_metrics_score_or_are_counted_and_never_abort(void **state)
{
    (void)state;
    static const struct {
        const char *json, *score;
    } cases[] = {
        {"12", "0.9230769230769231"},
        {"\"12\"", "0.9230769230769231"},
        {"\" 12 \"", "0.9230769230769231"},
        {"\"1e3\"", "0.999000999000999"},
        {"\"1.5\"", "0.6"},
        {"\"+3\"", "0.75"},
        {"\".25\"", "0.2"},
        {"\"-0\"", "0"},
        {"\"1.7e308\"", "1"},
        {"\"1e-320\"", "0"},
        {"123456789012345678901234567890", "1"},
        {"\"1,000\"", "0.999000999000999"},
        {"\" +9,999,999.0 \"", "0.9999999"},
        {"null", "NULL"},
        {"\"NaN\"", NULL},
        {"\"Infinity\"", NULL},
        {"-3", NULL},
        {"-0.5", NULL},
        {"-1", NULL},
        {"\"1k\"", NULL},
        {"\"1k\"", NULL},
        {"\"\"", NULL},
        {"\"1,00\"", NULL},
        {"true", NULL},
        {"[1]", NULL},
        {"{\"n\": 1}", NULL},
        {"\"1e999\"", NULL},
        {"1e999", NULL},
        {"\"1e-999\"", NULL},
        {"\"1e99999999999\"", NULL},
        {"\"0x10\"", NULL},
        {"\"١٢\"", NULL},
        {"\"1.2.3\"", NULL},
        {"\".\"", NULL},
        {"\"1\\n2\"", NULL},
    };
    sql_exec(BARE_TABLE);
    popularity_configure("percentile: 0.5\n");
    int64_t invalid = 0;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        popularity_add_rows("flickr", test_printf("[%s]", cases[i].json));
        invalid += !cases[i].score;
    }
    sql_exec("INSERT INTO image (provider, meta_data) SELECT 'flickr', '{\"views\": 1}'"
             " FROM generate_series(1, 20);"
             "INSERT INTO image (provider, meta_data) VALUES ('flickr', NULL), ('flickr', '7'),"
             " ('flickr', '[\"views\"]'), (NULL, '{\"views\": 1}'), ('other', '{\"views\": 1}');"
             "UPDATE image SET standardized_popularity = 0.123");

    const json_t *result = POPULARITY_JSON("constants");
    assert_int_equal(json_integer_value(json_object_get(result, "invalid")), invalid);
    assert_contains(json_string_value(json_object_get(result, "summary")),
                    "21 invalid metrics left out, such as \"NaN\" (flickr), \"Infinity\" (flickr)");
    POPULARITY_OK("scores");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(
            sql_text("SELECT standardized_popularity FROM image WHERE id = %zu", i + 1),
            cases[i].score ? cases[i].score : "NULL");
    assert_sql("SELECT count(standardized_popularity) FROM image", "33");

    POPULARITY_OK("init");
    assert_sql("SELECT count(*) FROM image WHERE standardized_popularity"
               " IS DISTINCT FROM standardized_image_popularity(provider, meta_data)",
               "0");
}

/* `constants` parses in C and `scores` in SQL. */
static void constants_and_scores_agree_on_what_is_a_number(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE
             "SELECT setseed(0.1);"
             "INSERT INTO image (provider, meta_data) SELECT 'flickr', jsonb_build_object('views',"
             " (SELECT string_agg(substr(E'0011999..eE+- \\n\\013x', 1 + (random() * 16)::integer, "
             "1), '')"
             "  FROM generate_series(0, n %% 7))) FROM generate_series(1, 5000) AS n");
    const int64_t invalid = process_count(POPULARITY_RESULT("constants"), "invalid");
    assert_in_range(invalid, 1000, 4000);
    POPULARITY_OK("scores");
    assert_int_equal(sql_int("SELECT count(*) - count(standardized_popularity) FROM image"),
                     invalid);
    assert_sql(
        "SELECT percentile_disc(0.85) WITHIN GROUP (ORDER BY (meta_data ->> 'views')::float8)"
        " FROM image WHERE standardized_popularity IS NOT NULL",
        sql_text("SELECT val FROM image_popularity_metrics WHERE provider = 'flickr'"));
}

static void score_extreme_metrics(void)
{
    sql_exec(BARE_TABLE);
    popularity_configure("percentile: 0.3\nmedia: {image: {metrics: {huge: views, tiny: views}}}");
    popularity_add_rows(
        "huge", "[\"1.7e308\", 1.7e308, 1.7e308, 1.7e308, 1.7e308, 1.7e308, 1.7e308, 1e-300,"
                " \"0.000000000000001\"]");
    popularity_add_rows("tiny", "[\"5e-324\", \"5e-324\", 0, 1.7e308]");
    POPULARITY_OK("constants");
    POPULARITY_OK("scores");
}

static void extreme_constants_never_abort(void **state)
{
    (void)state;
    score_extreme_metrics();
    assert_sql("SELECT count(*) FROM image WHERE standardized_popularity BETWEEN 0 AND 1", "13");
}

static void a_stored_constant_out_of_bounds_counts_as_none(void **state)
{
    (void)state;
    score_extreme_metrics();
    sql_exec("UPDATE image_popularity_metrics SET constant = CASE provider WHEN 'huge'"
             "  THEN 'NaN'::float8 ELSE 0 END;"
             "INSERT INTO image_popularity_metrics VALUES ('sound', 'views', 0.5, 1, 1)");
    POPULARITY_OK("scores", "--force");
    assert_sql("SELECT count(standardized_popularity) FROM image", "0");
}

/* Ten rows each for two providers that have a metric, and for one that has none. */
static void add_thirty_rows(void)
{
    POPULARITY_OK("init");
    sql_exec("INSERT INTO image (provider, url, license, updated_on, meta_data)"
             " SELECT (ARRAY['flickr', 'nappy', 'museum'])[1 + n %% 3], n, 'by', '2020-01-01',"
             " jsonb_build_object('views', n, 'downloads', n) FROM generate_series(1, 30) AS n");
}

static void scores_refuse_to_run_before_constants(void **state)
{
    (void)state;
    add_thirty_rows();
    assert_contains(assert_exit(POPULARITY("scores"), 2)->err, "no constants for image yet");
}

static void a_dry_run_stores_no_constants(void **state)
{
    (void)state;
    add_thirty_rows();
    POPULARITY_OK("constants", "--dry-run");
    assert_sql("SELECT count(*) FROM image_popularity_metrics", "0");
    assert_int_equal(process_count(POPULARITY_RESULT("constants"), "changed"), 2);
}

static void a_misspelt_provider_draws_a_suggestion(void **state)
{
    (void)state;
    add_thirty_rows();
    POPULARITY_OK("constants");
    assert_contains(assert_exit(POPULARITY("scores", "--provider", "flikr"), 2)->err,
                    "did you mean \"flickr\"?");
}

static void only_stale_rows_are_written(void **state)
{
    (void)state;
    add_thirty_rows();
    POPULARITY_OK("constants");
    assert_int_equal(process_count(POPULARITY_RESULT("scores", "--dry-run"), "updated"), 20);
    assert_contains(assert_exit(POPULARITY("verify"), 1)->out, "30 rows checked, 20 wrong");
    assert_int_equal(process_count(POPULARITY_RESULT("scores", "--provider", "nappy"), "updated"),
                     10);
    POPULARITY_OK("verify", "--provider", "nappy");
    assert_int_equal(process_count(POPULARITY_RESULT("scores"), "updated"), 10);
    assert_sql("SELECT max(updated_on)::date FROM image", "2020-01-01");
}

static void a_second_refresh_writes_nothing(void **state)
{
    (void)state;
    add_thirty_rows();
    POPULARITY_OK("constants");
    POPULARITY_OK("scores");
    const char *const versions =
        "SELECT string_agg(xmin::text, ' ') FROM (SELECT xmin FROM image"
        " UNION ALL SELECT xmin FROM image_popularity_metrics) AS all_rows";
    const char *before = sql_text("%s", versions);
    assert_int_equal(process_count(POPULARITY_RESULT("constants"), "changed"), 0);
    POPULARITY_OK("scores");
    POPULARITY_OK("verify");
    assert_sql(versions, before);
}

static void verify_accepts_a_difference_within_its_tolerance(void **state)
{
    (void)state;
    add_thirty_rows();
    POPULARITY_OK("constants");
    POPULARITY_OK("scores");
    sql_exec("UPDATE image SET standardized_popularity = standardized_popularity + 1e-12"
             " WHERE url = '3'");
    assert_contains(assert_exit(POPULARITY("verify"), 1)->err, "1 score differs");
    POPULARITY_OK("verify", "--tolerance", "1e-9");
}

static void updated_on_is_touched_only_in_rows_that_change(void **state)
{
    (void)state;
    add_thirty_rows();
    POPULARITY_OK("constants");
    POPULARITY_OK("scores");
    sql_exec("UPDATE image SET standardized_popularity = 0 WHERE url = '3'");
    popularity_configure("touch_updated_on: true");
    POPULARITY_OK("scores");
    assert_sql("SELECT url FROM image WHERE updated_on > '2020-01-01'", "3");
}

static void skipped_providers_get_a_constant_and_keep_their_scores(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    popularity_configure("media: {image: {metrics: {a: views, b: views}, skip: [b]}}");
    popularity_add_rows("a", "[1]");
    popularity_add_rows("b", "[2]");
    const json_t *providers = json_object_get(POPULARITY_JSON("constants"), "providers");
    assert_int_equal(json_array_size(providers), 1);
    assert_string_equal(json_string_value(json_array_get(providers, 0)), "a");
    assert_sql("SELECT provider, val FROM image_popularity_metrics ORDER BY 1", "a|1\nb|2");

    POPULARITY_OK("scores");
    POPULARITY_OK("verify");
    assert_sql("SELECT provider FROM image WHERE standardized_popularity IS NULL", "b");
    POPULARITY_OK("scores", "--provider", "b");
    assert_sql("SELECT count(standardized_popularity) FROM image", "2");
}

static void verify_lists_the_wrong_rows_of_a_table_or_a_view(void **state)
{
    (void)state;
    sql_exec(
        BARE_TABLE
        "CREATE VIEW nameless AS SELECT provider, meta_data, standardized_popularity FROM image");
    popularity_configure("percentile: 0.5");
    popularity_add_rows("flickr", "[1, 3]");
    POPULARITY_OK("constants", "--table", "nameless");
    assert_string_equal(assert_exit(POPULARITY("verify", "-n", "1"), 1)->out,
                        "PROVIDER  CHECKED  SCORED  WRONG\n"
                        "flickr          2       0      2\n\n"
                        "PROVIDER  ROW  STORED  EXPECTED\n"
                        "flickr    1      NULL       0.5\n"
                        "image: 2 rows checked, 2 wrong\n");
    const json_t *result = process_json(
        assert_exit(POPULARITY("verify", "--table", "nameless", "--limit", "0", "--json"), 1));
    const json_t *second = json_array_get(json_object_get(result, "differences"), 1);
    assert_true(json_is_null(json_object_get(second, "row")));
    assert_near(json_real_value(json_object_get(second, "expected")), 0.75, 0);
}

static void an_older_metrics_table_is_extended_and_its_rows_are_kept(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "CREATE TABLE image_popularity_metrics (provider varchar(80) PRIMARY KEY,"
                        " metric varchar(80), percentile float8);"
                        "INSERT INTO image_popularity_metrics VALUES ('own', 'views', 0.5),"
                        " ('flickr', 'likes', 0.1), ('broken', 'views', 0)");
    popularity_add_rows("own", "[4]");
    popularity_add_rows("flickr", "[7]");
    assert_contains(POPULARITY_OK("constants")->err, "passing over broken");
    assert_sql("SELECT provider, metric, percentile, val FROM image_popularity_metrics"
               " WHERE val IS NOT NULL ORDER BY 1",
               "flickr|views|0.85|7\nown|views|0.5|4");
}

static void a_missing_table_or_media_type_is_named(void **state)
{
    (void)state;
    assert_contains(assert_exit(POPULARITY("constants"), 2)->err, "public.image does not exist");
    assert_contains(assert_exit(POPULARITY("constants", "--media", "video"), 2)->err,
                    "use one of image, audio");
}

static void a_malformed_table_name_is_refused(void **state)
{
    (void)state;
    static const char *const malformed[] = {"", "image.", ".image", "a.\"\"", "a.b.c.d"};
    for (size_t i = 0; i < ARRAY_LEN(malformed); i++)
        assert_contains(assert_exit(POPULARITY("constants", "--table", malformed[i]), 2)->err,
                        "is not the name of a table");
}

static void missing_and_mistyped_columns_are_named(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE image (provider text, meta_data jsonb)");
    assert_contains(assert_exit(POPULARITY("scores"), 2)->err,
                    "has no column standardized_popularity");
    sql_exec("ALTER TABLE image ADD standardized_popularity integer;"
             "CREATE TABLE texts (provider text, meta_data text)");
    assert_contains(assert_exit(POPULARITY("scores"), 2)->err, "has type integer");
    assert_contains(assert_exit(POPULARITY("constants", "--table", "texts"), 2)->err,
                    "meta_data of public.texts has type text");
    assert_contains(assert_exit(POPULARITY("init", "--trigger", "--table", "texts"), 2)->err,
                    "change it to jsonb");
    sql_exec("CREATE TABLE audio (song text)");
    assert_contains(assert_exit(POPULARITY("init", "--media", "audio"), 2)->err,
                    "table public.audio has no column provider");
}

static void a_long_invalid_metric_is_shown_cut_short(void **state)
{
    (void)state;
    sql_exec("CREATE DOMAIN facts AS json; CREATE TABLE huge AS SELECT 'flickr' AS provider,"
             " jsonb_build_object('views', 1e400)::json::facts AS meta_data");
    assert_contains(POPULARITY_OK("constants", "--force", "--table", "huge")->out,
                    "000...\" (flickr)");
}

static void every_mistake_in_the_settings_is_reported(void **state)
{
    (void)state;
    popularity_configure("media:\n  image:\n    skp: []\n    metrics:\n"
                         "      a: {metric: views, percentile: 1}\n      b: {percentile: 0.5}\n"
                         "      c:\n  a_name_that_has_thirty_1_bytes_: {}\n");
    const char *err = assert_exit(POPULARITY("constants"), 2)->err;
    assert_contains(err, "did you mean \"skip\"?");
    assert_contains(err, "popularity.yaml:5:38");
    assert_contains(err, "takes 1 to 30 bytes");
    assert_contains(err, "b needs a value for \"metric\"");
    assert_contains(err, "c needs a value for \"metric\"");
}

static void constants_leave_readers_and_writers_alone(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    popularity_add_rows("flickr", "[1]");
    POPULARITY_OK("init");
    POPULARITY_OK("constants");
    sql_exec("UPDATE image SET meta_data = '{\"views\": 9}'");
    Db *other = server_connect(server_url());
    sql_exec_on(other, "BEGIN; UPDATE image SET standardized_popularity ="
                       " standardized_image_popularity(provider, meta_data)");
    POPULARITY_OK("constants");
    assert_sql("SELECT val FROM image_popularity_metrics WHERE provider = 'flickr'", "9");
}

static void scores_follow_constants_that_change_meanwhile(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    popularity_add_rows("flickr", "[1, 3]");
    POPULARITY_OK("constants");
    Db *holder = server_connect(server_url());
    sql_exec_on(holder, "BEGIN; SELECT FROM image WHERE id = 2 FOR UPDATE");
    Process *scores = POPULARITY("scores");
    WAIT_FOR(sql_int("SELECT count(standardized_popularity) FROM image") == 1);
    sql_exec("UPDATE image_popularity_metrics SET constant = 1");
    sql_exec_on(holder, "ROLLBACK");
    assert_exit(scores, 0);
    assert_sql("SELECT standardized_popularity FROM image ORDER BY id", "0.5\n0.75");
}

static void a_stopped_command_cancels_its_query(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    sql_exec_on(server_connect(server_url()), "BEGIN; LOCK image");
    Process *constants = POPULARITY("constants");
    WAIT_FOR(popularity_is_blocked());
    process_signal(constants, SIGTERM);
    assert_exit(constants, 1);
    assert_false(popularity_is_blocked());
}

static void odd_names_and_server_defaults_work_without_a_superuser(void **state)
{
    (void)state;
    const char *target = server_new_database();
    server_use_odd_role("keeper", "''");
    sql_exec_on(server_connect(target), "CREATE SCHEMA \"A'pi\" AUTHORIZATION keeper");
    popularity_configure("media:\n  Clip's:\n    table: '\"My.Site\".se\"l%ect'\n"
                         "    publish_table: A'pi.Cl%ips\n"
                         "    metrics: {\"o'r\\\\ ${x} $1\": \"vi'e\\\\ws $$\"}\n");
    sandbox_write("in.jsonl",
                  "{\"provider\": \"o'r\\\\ ${x} $1\", \"foreign_identifier\": 1, \"url\": \"u\","
                  " \"foreign_landing_url\": \"l\", \"license\": \"by\", \"license_version\": 4,"
                  " \"meta_data\": {\"vi'e\\\\ws $$\": 7}}\n");

    assert_contains(POPULARITY_OK("init", "--media", "Clip's", "--trigger")->out,
                    "created schema \"My.Site\", table ");
    POPULARITY_OK("load", "--media", "Clip's", "in.jsonl");
    POPULARITY_OK("constants", "--media", "Clip's");
    POPULARITY_OK("scores", "--media", "Clip's");
    POPULARITY_OK("load", "--media", "Clip's", "in.jsonl");
    POPULARITY_OK("verify", "--media", "Clip's");
    for (int i = 0; i < 2; i++)
        POPULARITY_OK("publish", "--media", "Clip's", "--to",
                      test_printf("%s&user=keeper", target));
    assert_string_equal(
        sql_text_on(server_connect(target),
                    "SELECT standardized_popularity, created_on FROM \"A'pi\".\"Cl%%ips\""),
        sql_text("SELECT 7 / (7 + (1 - 0.85::float8) / 0.85 * 7), created_on"
                 " FROM \"My.Site\".\"se\"\"l%%ect\""));
}

static void row_level_security_is_refused(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    popularity_add_rows("flickr", "[1]");
    POPULARITY_OK("constants");
    server_use_odd_role("viewer", "public");
    sql_exec("GRANT ALL ON image, image_popularity_metrics TO viewer");
    /* A policy that hides rows would make for wrong constants, and a check that passes. */
    sql_exec("ALTER TABLE image ENABLE ROW LEVEL SECURITY");
    for (const char *const *command = ARGV("constants", "scores", "verify"); *command; command++)
        POPULARITY_FAILS(1, "row-level security", *command);
}

static void an_empty_search_path_is_named(void **state)
{
    (void)state;
    server_use_odd_role("pathless", "''");
    assert_contains(assert_exit(POPULARITY("constants", "--table", "image"), 2)->err,
                    "table image does not exist, and the search path is empty");
}

static void a_provider_that_the_enum_lacks_has_no_rows_to_score(void **state)
{
    (void)state;
    sql_exec("CREATE TYPE source AS ENUM ('flickr');"
             "CREATE TABLE image AS SELECT 'flickr'::source AS provider,"
             " '{\"views\": 3}'::jsonb AS meta_data, NULL::float8 AS standardized_popularity");
    POPULARITY_OK("constants");
    assert_contains(POPULARITY_OK("scores", "--provider", "nappy")->out, "0 scores updated");
    assert_contains(POPULARITY_OK("scores", "--provider", "flickr")->out, "1 score updated");
}

/* Through the scheduler, with the shipped DAG and settings. */
static void refresh(const char *media)
{
    setenv("ROTA_CONFIG", sandbox_source_path("config/rota.yaml"), 1);
    RUN_OK("rota", "run", test_printf("popularity_refresh_%s", media));
}

static void the_refresh_scores_generated_rows(void **state)
{
    (void)state;
    popularity_fill_demo();
    static const char *const media[] = {"image", "audio"};
    for (size_t i = 0; i < ARRAY_LEN(media); i++) {
        refresh(media[i]);
        /* The paper's own formula, on the rows that it can bear. */
        assert_string_equal(
            sql_text("WITH rows AS (SELECT provider, standardized_popularity AS stored,"
                     "  nullif(meta_data ->> metric, '1k')::float8 AS x"
                     "  FROM %s LEFT JOIN %s_popularity_metrics USING (provider)),"
                     " raws AS (SELECT provider, percentile_disc(0.85) WITHIN GROUP (ORDER BY x)"
                     "  AS raw FROM rows GROUP BY 1)"
                     "SELECT count(stored) > 3000, bool_and(stored IS NOT DISTINCT FROM"
                     "  x / (x + (1 - 0.85::float8) / 0.85 * coalesce(nullif(raw, 0), 1)))"
                     " FROM rows JOIN raws USING (provider)",
                     media[i], media[i]),
            "t|t");
    }
}

static void the_refresh_reproduces_the_scores_that_openverse_stored(void **state)
{
    (void)state;
    static const struct {
        const char *media, *rows_scored_matching;
    } files[] = {{"image", "1899|774|1899"}, {"audio", "100|100|100"}};
    const char *folder = settings_getenv("ROTA_TEST_DATA");
    if (!folder)
        skip();
    POPULARITY_OK("init");
    for (size_t i = 0; i < ARRAY_LEN(files); i++) {
        const char *media = files[i].media;
        sql_exec("ALTER TABLE %s ADD expected float8", media);
        const char *copy = test_printf(
            "COPY %s (identifier, created_on, updated_on, provider, foreign_identifier, url, "
            "license,"
            " removed_from_source, meta_data, expected) FROM STDIN (FORMAT csv, HEADER)",
            media);
        RUN_OK("sh", "-c", "rota db psql -- -c \"$0\" < \"$1\"", copy,
               test_printf("%s/openverse_%s.csv", folder, media));
        refresh(media);
        assert_string_equal(
            sql_text("SELECT count(*), count(standardized_popularity), count(*) FILTER (WHERE"
                     " abs(standardized_popularity - expected) <= 1e-9"
                     " OR coalesce(standardized_popularity, expected) IS NULL) FROM %s",
                     media),
            files[i].rows_scored_matching);
    }
}

static void a_metric_may_have_commas_between_its_thousands(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    popularity_add_rows("flickr", "[\"1,234\", 12]");
    assert_int_equal(process_count(POPULARITY_RESULT("constants"), "invalid"), 0);
    POPULARITY_OK("scores");
    assert_sql("SELECT round(standardized_popularity::numeric, 4) FROM image ORDER BY id",
               "0.8500\n0.0522");
}

static void constants_and_scores_agree_on_where_commas_may_be(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE
             "SELECT setseed(0.3);"
             "INSERT INTO image (provider, meta_data) SELECT 'flickr', jsonb_build_object('views',"
             " (SELECT string_agg((ARRAY['1', '0', '23', ',456', ',000', ',', '.', 'e', '-', ' '])"
             "  [1 + (random() * 9)::integer], '') FROM generate_series(0, n %% 5)))"
             " FROM generate_series(1, 5000) AS n");
    const int64_t invalid = process_count(POPULARITY_RESULT("constants"), "invalid");
    POPULARITY_OK("scores");
    assert_int_equal(sql_int("SELECT count(*) - count(standardized_popularity) FROM image"),
                     invalid);
    assert_in_range(
        sql_int("SELECT count(standardized_popularity) FROM image WHERE meta_data::text ~ ','"), 50,
        1000);
}

static void other_separators_are_named_as_the_cause(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    popularity_add_rows("flickr", "[\"1k\", -3, \"1.234.567\", 12]");
    assert_contains(POPULARITY_OK("constants")->err,
                    "flickr: \"1.234.567\" is left out because of its thousands separator");
}

static void scores_are_kept_while_no_provider_has_a_constant(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "INSERT INTO image VALUES (1, 'museum', '{\"visits\": 3}', 0.4), (2, "
                        "'flickr', '{}', 0.85)");
    POPULARITY_OK("init", "--media", "image", "--trigger");
    sql_exec("UPDATE image SET meta_data = '{\"tag\": 1}' || meta_data WHERE id = 2");
    POPULARITY_FAILS(1, "no row of public.image has a valid metric: flickr has 1 row", "constants");
    assert_sql("SELECT count(*) FROM image_popularity_metrics", "0");
    const char *err = POPULARITY_OK("constants", "--force")->err;
    assert_contains(err, "flickr gets no constant: none of its rows has a valid \"views\"");
    assert_contains(err, "no row of public.image has a valid metric");
    POPULARITY_FAILS(2, "no constants for image yet: no provider in", "scores");
    POPULARITY_FAILS(2, "no constants for image yet", "scores", "--provider", "flickr");
    POPULARITY_FAILS(2, "no constants for image yet", "verify");
    assert_sql("SELECT standardized_popularity FROM image ORDER BY id", "0.4\n0.85");
}

static void an_empty_table_needs_no_constant(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE);
    POPULARITY_OK("constants");
    POPULARITY_OK("scores", "--provider", "flickr");
    assert_contains(POPULARITY_OK("verify")->err, "public.image has no rows to check");
}

static void the_scores_of_a_provider_without_a_constant_are_cleared_only_by_force(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "INSERT INTO image VALUES (1, 'nappy', '{\"Downloads\": 3}', 0.4), (2, "
                        "'flickr', '{\"views\": 1}', NULL)");
    POPULARITY_OK("constants");
    POPULARITY_FAILS(2, "no constant for nappy, whose scores in public.image would be cleared",
                     "scores");
    POPULARITY_FAILS(2, "no constant for nappy", "scores", "--provider", "nappy");
    assert_sql("SELECT standardized_popularity FROM image ORDER BY id", "0.4\nNULL");
    POPULARITY_OK("scores", "--provider", "flickr");
    POPULARITY_OK("scores", "--force");
    assert_sql("SELECT id FROM image WHERE standardized_popularity IS NULL", "1");
}

static void a_constant_is_cleared_only_by_force(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "INSERT INTO image VALUES (1, 'nappy', '{\"downloads\": 3}'), (2, "
                        "'flickr', '{\"views\": 1}')");
    POPULARITY_OK("constants");
    sql_exec("UPDATE image SET meta_data = '{\"saves\": 3}' WHERE id = 1");
    POPULARITY_FAILS(1,
                     "nappy would lose its constant: it has 1 row in public.image, and none with a "
                     "valid \"downloads\"",
                     "constants");
    assert_sql("SELECT count(constant) FROM image_popularity_metrics", "2");
    POPULARITY_OK("constants", "--force");
    sql_exec("TRUNCATE image");
    POPULARITY_FAILS(1, "flickr would lose its constant: it has 0 rows", "constants");
    assert_sql("SELECT provider FROM image_popularity_metrics WHERE constant > 0", "flickr");
}

static void a_provider_that_is_retired_during_the_scan_stays_retired(void **state)
{
    (void)state;
    POPULARITY_OK("init");
    sql_exec("INSERT INTO image_popularity_metrics VALUES ('own', 'views', 0.5)");
    Db *holder = server_connect(server_url());
    sql_exec_on(holder, "BEGIN; LOCK image");
    Process *constants = POPULARITY("constants");
    WAIT_FOR(popularity_is_blocked());
    sql_exec_on(holder, "DELETE FROM image_popularity_metrics; COMMIT");
    assert_contains(
        assert_exit(constants, 1)->err,
        "the metric of own in public.image_popularity_metrics was changed during the scan");
    assert_sql("SELECT count(*) FROM image_popularity_metrics", "0");
}

static void scores_fail_when_a_trigger_overrides_or_discards_them(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE image (provider text, meta_data jsonb, standardized_popularity float8) "
             "PARTITION BY LIST (provider);"
             "CREATE TABLE rest PARTITION OF image DEFAULT");
    popularity_add_rows("flickr", "[1, 2]");
    POPULARITY_OK("constants");
    for (const char *const *body = ARGV("RETURN NULL", "RETURN OLD", "RETURN NEW"); *body; body++) {
        sql_exec("CREATE OR REPLACE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN "
                 "%s; END';"
                 "CREATE OR REPLACE TRIGGER meddle BEFORE UPDATE ON rest FOR EACH ROW EXECUTE "
                 "FUNCTION meddle()",
                 *body);
        if (body[1])
            POPULARITY_FAILS(2, "trigger", "scores");
    }
    assert_int_equal(process_count(POPULARITY_RESULT("scores"), "updated"), 2);
}

static void scores_refuse_a_metrics_table_that_hides_rows(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "INSERT INTO image VALUES (1, 'nappy', '{\"downloads\": 3}', 0.4), (2, "
                        "'flickr', '{\"views\": 1}', 0.4)");
    POPULARITY_OK("constants");
    server_use_odd_role("scorer", "public");
    sql_exec("GRANT ALL ON image, image_popularity_metrics TO scorer;"
             "ALTER TABLE image_popularity_metrics ENABLE ROW LEVEL SECURITY;"
             "CREATE POLICY few ON image_popularity_metrics USING (provider = 'flickr')");
    POPULARITY_FAILS(1, "may hide rows of public.image_popularity_metrics", "scores");
    assert_sql("SELECT DISTINCT standardized_popularity FROM image", "0.4");
}

static void providers_without_a_metric_need_no_constant(void **state)
{
    (void)state;
    sql_exec(BARE_TABLE "INSERT INTO image VALUES (1, 'museum', '{}', NULL)");
    assert_contains(POPULARITY_OK("constants")->err, "nothing can be scored");
    POPULARITY_OK("scores", "--provider", "flickr");
    sql_exec("UPDATE image SET standardized_popularity = 0.4");
    POPULARITY_FAILS(2, "no constants for image yet", "scores");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_upstream_cases_hold),
        SERVER_TEST(percentiles_equal_percentile_disc),
        SERVER_TEST(many_providers_score_as_the_function_does),
        SERVER_TEST(constants_say_when_the_counts_have_no_room),
        SERVER_TEST(odd_metrics_score_or_are_counted_and_never_abort),
        SERVER_TEST(constants_and_scores_agree_on_what_is_a_number),
        SERVER_TEST(extreme_constants_never_abort),
        SERVER_TEST(a_stored_constant_out_of_bounds_counts_as_none),
        SERVER_TEST(scores_refuse_to_run_before_constants),
        SERVER_TEST(a_dry_run_stores_no_constants),
        SERVER_TEST(a_misspelt_provider_draws_a_suggestion),
        SERVER_TEST(only_stale_rows_are_written),
        SERVER_TEST(a_second_refresh_writes_nothing),
        SERVER_TEST(verify_accepts_a_difference_within_its_tolerance),
        SERVER_TEST(updated_on_is_touched_only_in_rows_that_change),
        SERVER_TEST(skipped_providers_get_a_constant_and_keep_their_scores),
        SERVER_TEST(verify_lists_the_wrong_rows_of_a_table_or_a_view),
        SERVER_TEST(an_older_metrics_table_is_extended_and_its_rows_are_kept),
        SERVER_TEST(a_missing_table_or_media_type_is_named),
        SERVER_TEST(a_malformed_table_name_is_refused),
        SERVER_TEST(missing_and_mistyped_columns_are_named),
        SERVER_TEST(a_long_invalid_metric_is_shown_cut_short),
        SERVER_TEST(every_mistake_in_the_settings_is_reported),
        SERVER_TEST(constants_leave_readers_and_writers_alone),
        SERVER_TEST(scores_follow_constants_that_change_meanwhile),
        SERVER_TEST(a_stopped_command_cancels_its_query),
        SERVER_TEST(odd_names_and_server_defaults_work_without_a_superuser),
        SERVER_TEST(row_level_security_is_refused),
        SERVER_TEST(an_empty_search_path_is_named),
        SERVER_TEST(a_provider_that_the_enum_lacks_has_no_rows_to_score),
        SERVER_TEST(the_refresh_scores_generated_rows),
        SERVER_TEST(the_refresh_reproduces_the_scores_that_openverse_stored),
        SERVER_TEST(a_metric_may_have_commas_between_its_thousands),
        SERVER_TEST(constants_and_scores_agree_on_where_commas_may_be),
        SERVER_TEST(other_separators_are_named_as_the_cause),
        SERVER_TEST(scores_are_kept_while_no_provider_has_a_constant),
        SERVER_TEST(an_empty_table_needs_no_constant),
        SERVER_TEST(the_scores_of_a_provider_without_a_constant_are_cleared_only_by_force),
        SERVER_TEST(a_constant_is_cleared_only_by_force),
        SERVER_TEST(a_provider_that_is_retired_during_the_scan_stays_retired),
        SERVER_TEST(scores_fail_when_a_trigger_overrides_or_discards_them),
        SERVER_TEST(scores_refuse_a_metrics_table_that_hides_rows),
        SERVER_TEST(providers_without_a_metric_need_no_constant),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
