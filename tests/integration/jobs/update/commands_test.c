/* rota-update on a table that nobody else is using. */
#include "tests/support/update/fixture.h"

static void most_rows_stay_on_their_page(void **state)
{
    (void)state;
    fixture_make_table(20000);
    sql_exec("UPDATE t SET b = a * 2 WHERE id <= 10;"
             "CREATE TABLE before AS SELECT id, (ctid::text::point)[0] AS page FROM t");
    assert_int_equal(UPDATED("t", "--set", "b=a*2", "--jobs", "2"), 19990);
    assert_int_equal(fixture_stale_rows(), 0);
    assert_in_range(sql_int("SELECT count(*) FROM t JOIN before USING (id)"
                            " WHERE page <> (t.ctid::text::point)[0]"),
                    1, 10000);
    /* The table does not exist if the writers were done before a position was first saved. */
    if (sql_int("SELECT count(to_regclass('rota_update.positions'))"))
        assert_sql("SELECT count(*) FROM rota_update.positions", "0");
}

static void a_rerun_writes_nothing(void **state)
{
    (void)state;
    fixture_make_table(2000);
    assert_int_equal(UPDATED("t", "--set", "b=a*2"), 2000);
    const char *next_xid = "SELECT pg_snapshot_xmax(pg_current_snapshot())";
    const int64_t before = sql_int("%s", next_xid);
    assert_int_equal(UPDATED("t", "--set", "b=a*2"), 0);
    assert_int_equal(sql_int("%s", next_xid), before);
}

static void only_rows_that_meet_the_condition_and_differ_are_touched(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t (id int, n int, q int, s text, seen timestamptz);"
             "INSERT INTO t VALUES (1, 0), (2, 5), (3, NULL); INSERT INTO t VALUES (4, 2, 5, 'x');"
             "CREATE TABLE names AS SELECT 2 AS id, 'two' AS s UNION SELECT 4, 'x'");
    assert_int_equal(UPDATED("t", "--set", "q=10 / n -- never by zero", "--set",
                             "s=(SELECT s FROM names WHERE names.id = t.id)", "--where",
                             "n::text <> '0' AND n IS NOT NULL", "--touch", "seen"),
                     1);
    assert_sql("SELECT id, q, s, seen IS NOT NULL FROM t ORDER BY id",
               "1|NULL|NULL|f\n2|2|two|t\n3|NULL|NULL|f\n4|5|x|f");
}

static void values_are_compared_as_the_column_stores_them(void **state)
{
    (void)state;
    /* A server that was built without ICU has no collation that ignores case. */
    sql_exec("CREATE COLLATION any_case %s",
             sql_int("SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'")
                 ? "(provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
                 : "FROM \"C\"");
    sql_exec("CREATE TABLE t (n numeric(6, 2), r real, i int, c char(5), d date, j json, x box,"
             " e text COLLATE any_case, v varchar(3));"
             "INSERT INTO t (x, e, v) VALUES ('(2,1),(0,0)', 'Ada', 'abc')");
    static const char *const sets[] = {
        "n=1/3.0",       "r=0.1::float8",   "i=2.6",      "c='ab'", "d='2026-01-02'",
        "j='{\"a\":1}'", "x='(1,2),(0,0)'", "e=lower(e)", "n=NULL",
    };
    for (size_t i = 0; i < ARRAY_LEN(sets); i++)
        assert_int_equal(UPDATED("t", "--set", sets[i]), 1);
    assert_int_equal(UPDATED("t", "--set", sets[1], "--set", sets[2], "--set", sets[3], "--set",
                             sets[4], "--set", sets[5], "--set", sets[6], "--set", sets[7], "--set",
                             sets[8]),
                     0);
    assert_sql("TABLE t", "NULL|0.1|3|ab   |2026-01-02|{\"a\":1}|(1,2),(0,0)|ada|abc");
}

static void a_value_that_is_too_long_is_not_cut(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t AS SELECT 'abc'::varchar(3) AS v");
    assert_contains(assert_exit(UPDATE("t", "--set", "v=v || 'd'"), 1)->err,
                    "value too long for type character varying(3)\n  hint: correct that row");
}

static void make_table_of_mixed_types(void)
{
    sql_exec("CREATE TABLE t AS SELECT i AS id, i AS n, 0.5::float8 AS r, NULL::timestamp(0) AS at,"
             " NULL::uuid AS token FROM generate_series(1, 500) i");
}

static void an_assignment_that_does_not_settle_is_refused(void **state)
{
    (void)state;
    make_table_of_mixed_types();
    const char *digest = "SELECT md5(string_agg(t::text, '' ORDER BY id)) FROM t";
    const char *before = sql_text("%s", digest);
    assert_contains(REFUSAL("t", "--set", "n=n+1"), "n = n+1 does not settle: a row is still");
    assert_contains(REFUSAL("t", "--set", "n=0", "--set", "r=random()"), "r = random() does not");
    assert_contains(REFUSAL("t", "--set", "at=now()", "--dry-run"), "one transaction got");
    assert_contains(REFUSAL("t", "--set", "at=now()"), "--touch");
    assert_contains(REFUSAL("t", "--set", "n=(SELECT max(n) + 1 FROM t)"), "does not settle");
    assert_string_equal(sql_text("%s", digest), before);
}

static void a_slice_with_an_unsettled_row_that_the_trial_missed_is_rolled_back(void **state)
{
    (void)state;
    make_table_of_mixed_types();
    assert_contains(REFUSAL("t", "--set", "n=CASE id WHEN 400 THEN n + 1 ELSE 0 END"),
                    "does not settle");
    assert_sql("SELECT n FROM t WHERE id = 400", "400");
}

static void any_value_settles_if_it_takes_the_row_out_of_the_condition(void **state)
{
    (void)state;
    make_table_of_mixed_types();
    assert_int_equal(UPDATED("t", "--set", "token=gen_random_uuid()", "--set", "at=now()",
                             "--where", "token IS NULL"),
                     500);
    assert_sql("SELECT count(DISTINCT token) FROM t", "500");
}

static void a_trigger_that_discards_updates_is_found_out(void **state)
{
    (void)state;
    fixture_make_table(200);
    sql_exec("CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';"
             "CREATE TRIGGER skip BEFORE UPDATE ON t FOR EACH ROW WHEN (old.id = 150)"
             " EXECUTE FUNCTION skip()");
    assert_contains(REFUSAL("t", "--set", "b=a*2"), "the table discards it for row id=150");
    assert_int_equal(fixture_stale_rows(), 1);
}

static void mistakes_are_named(void **state)
{
    (void)state;
    fixture_make_table(10);
    sql_exec("CREATE VIEW v AS TABLE t;"
             "CREATE FOREIGN DATA WRAPPER none; CREATE SERVER far FOREIGN DATA WRAPPER none;"
             "CREATE TABLE p (b int); CREATE FOREIGN TABLE f () INHERITS (p) SERVER far");
    static const struct {
        const char *table, *set, *option, *message;
    } cases[] = {
        {"T", "b=1", "-q", "table \"T\" does not exist"},
        {"a.b.c.d", "b=1", "-q", "is not the name of a table"},
        {"t.", "b=1", "-q", "is not the name of a table"},
        {"other.public.t", "b=1", "-q", "cross-database references"},
        {"v", "b=1", "-q", "\"v\" is not a table"},
        {"p", "b=1", "-q", "f is a foreign table"},
        {"t", "b", "-q", "is not COLUMN=EXPRESSION"},
        {"t", "nate=1", "-q", "did you mean \"note\"?"},
        {"t", "b=c", "-q", "cannot set \"b\": column \"c\" does not exist"},
        {"t", "b='x'", "-q", "cannot set \"b\": invalid input syntax"},
        {"t", "b=1; DROP TABLE t", "-q", "cannot set \"b\""},
        {"t", "note='x', a=2", "-q", "each column needs a --set of its own"},
        {"t", "b=1", "--set=b=2", "multiple assignments"},
        {"t", "b=1", "--where=id = 1) OR (true", "in the condition: syntax error"},
        {"t", "note=new", "-q", "keep its quotes from the shell"},
        {"t", "b=1", "--where=note = new", "keep its quotes from the shell"},
        {"t", "b=1", "--where=id > 1 LIMIT 1", "give the condition alone"},
        {"t", "b=1", "--where=id = $1", "in the condition"},
        {"t", "b=1", "--where= ", "--where is empty"},
        {"t", "b=1", "--touch=a", "is of type integer"},
        {"t", "b=1", "--touch=when", "has no column \"when\""},
        {"t", "b=1", "--jobs=0", "out of range"},
        {"t", "b=1", "--timezone=Mars/Olympus", "knows no time zone \"Mars/Olympus\""},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(REFUSAL(cases[i].table, "--set", cases[i].set, cases[i].option),
                        cases[i].message);
    assert_sql("SELECT count(b) FROM t", "0");
}

static void a_dry_run_shows_rows_and_changes_nothing(void **state)
{
    (void)state;
    fixture_make_table(100);
    const char *out = assert_exit(START_DOUBLING("--dry-run", "--where", "id > 40"), 0)->out;
    assert_contains(out, "id=41  b       NULL    82\n");
    assert_contains(out, "would update 60 rows of t");
    assert_int_equal(fixture_stale_rows(), 100);
    assert_sql("SELECT to_regnamespace('rota_update')", "NULL");

    const json_t *result = process_json(assert_exit(START_DOUBLING("--dry-run", "--json"), 0));
    const json_t *example = json_array_get(json_object_get(result, "examples"), 0);
    assert_string_equal(json_string_value(json_object_get(json_object_get(example, "after"), "b")),
                        "2");
}

static void indexes_that_prevent_hot_updates_are_named(void **state)
{
    (void)state;
    fixture_make_table(100);
    sql_exec("ALTER TABLE t ADD c int GENERATED ALWAYS AS (b + 1) STORED;"
             "CREATE INDEX by_a ON t (a); CREATE INDEX by_c ON t (c);"
             "CREATE INDEX unset ON t (id) WHERE b IS NULL");
    const char *out = assert_exit(START_DOUBLING("--dry-run"), 0)->out;
    assert_contains(out, "index by_c depends on b");
    assert_contains(out, "index unset depends on b");
    assert_lacks(out, "by_a");
    assert_contains(assert_exit(START_DOUBLING("-q"), 0)->err, "warning: index by_c depends on b");
}

static void a_dry_run_names_the_holder_of_an_old_snapshot(void **state)
{
    (void)state;
    fixture_make_table(100);
    Db *reader = fixture_begin("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT");
    assert_contains(assert_exit(START_DOUBLING("--dry-run"), 0)->out, fixture_process_name(reader));
}

/* Returns the name of the table, as --table takes it. */
static const char *make_oddly_named_partitions(void)
{
    sql_exec("CREATE SCHEMA \"My.Data\"; SET search_path = \"My.Data\";"
             "CREATE TABLE \"Or'der \"\"s\" (k int, \"a=b\" int, \"Select\" int)"
             " PARTITION BY RANGE (k);"
             "CREATE TABLE \"Low's\" PARTITION OF \"Or'der \"\"s\" FOR VALUES FROM (0) TO (300)"
             " PARTITION BY HASH (k);"
             "CREATE TABLE h0 PARTITION OF \"Low's\" FOR VALUES WITH (MODULUS 2, REMAINDER 0);"
             "CREATE TABLE h1 PARTITION OF \"Low's\" FOR VALUES WITH (MODULUS 2, REMAINDER 1);"
             "CREATE TABLE \"The ${rest}\" (\"Select\" int, \"a=b\" int, k int);"
             "ALTER TABLE \"Or'der \"\"s\" ATTACH PARTITION \"The ${rest}\" DEFAULT;"
             "INSERT INTO \"Or'der \"\"s\" SELECT i, NULL, i FROM generate_series(1, 600) i");
    return "\"My.Data\".Or'der \"s";
}

static void odd_names_of_tables_and_columns_work(void **state)
{
    (void)state;
    const char *table = make_oddly_named_partitions();
    Db *holder = fixture_begin("SELECT FROM \"My.Data\".\"The ${rest}\" WHERE k = 500 FOR SHARE");
    const char *set = "\"a=b\"=\"Or'der \"\"s\".\"Select\" + 1";
    assert_int_equal(
        process_count(assert_exit(UPDATE(table, "--set", set, "--lock-deadline=0"), 1), "locked"),
        1);
    sql_exec_on(holder, "COMMIT");
    assert_int_equal(UPDATED(table, "--set", set, "--jobs", "2"), 1);
}

static void setting_the_partition_key_moves_rows(void **state)
{
    (void)state;
    const char *table = make_oddly_named_partitions();
    sql_exec("UPDATE \"Or'der \"\"s\" SET \"a=b\" = \"Select\" + 1");
    assert_int_equal(UPDATED(table, "--set", "k=601 - \"Select\""), 600);
    assert_sql("SELECT count(*), min(\"Select\") FROM \"Low's\" WHERE \"a=b\" = \"Select\" + 1",
               "299|302");
}

static void inheritance_children_are_included(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t (a int, b int, rota_from int, rota_now int);"
             "CREATE TABLE child () INHERITS (t);"
             "INSERT INTO t VALUES (1); INSERT INTO child VALUES (2), (3)");
    assert_int_equal(UPDATED("t", "--set", "b=a*2"), 3);
}

static void a_selective_condition_uses_its_index(void **state)
{
    (void)state;
    fixture_make_table(10000);
    /* The count of rows that a condition was tried on shows how much was read. */
    sql_exec("CREATE SEQUENCE seen; CREATE FUNCTION spy(n int) RETURNS int IMMUTABLE"
             " LANGUAGE plpgsql AS 'BEGIN PERFORM nextval(''public.seen''); RETURN n; END';"
             "CREATE INDEX ON t (spy(a)); ANALYZE t; SELECT setval('seen', 1)");
    assert_int_equal(UPDATED("t", "--set", "b=a*2", "--where", "spy(a) IN (1, 700, 701, 9999)"), 4);
    assert_in_range(sql_int("SELECT last_value FROM seen"), 4, 300);
}

static void a_plain_role_on_an_odd_server_is_enough(void **state)
{
    (void)state;
    server_use_odd_role("clerk", "shop");
    sql_exec("REVOKE CREATE ON DATABASE %s FROM clerk", sql_text("SELECT current_database()"));
    sql_exec("CREATE SCHEMA shop; GRANT USAGE ON SCHEMA shop TO clerk;"
             "CREATE TABLE shop.t (k int, day date) PARTITION BY LIST ((k %% 2));"
             "CREATE TABLE shop.even PARTITION OF shop.t FOR VALUES IN (0);"
             "CREATE TABLE shop.odd PARTITION OF shop.t FOR VALUES IN (1);"
             "INSERT INTO shop.t SELECT generate_series(1, 100);"
             "ALTER TABLE shop.t ENABLE ROW LEVEL SECURITY;"
             "CREATE POLICY low ON shop.t USING (k <= 60); GRANT SELECT ON shop.t TO clerk");
    const char *set = "day=timestamptz '2026-03-01 23:00Z'";
    assert_contains(REFUSAL("t", "--set", set), "permission denied for table t");

    /* The grant is on the parent alone, and the role may not create a schema for its position. */
    sql_exec("GRANT UPDATE (day) ON shop.t TO clerk");
    Process *update = assert_exit(UPDATE("t", "--set", set, "--max-rate", "200"), 0);
    assert_contains(update->err, "the next will scan from the start");
    assert_sql("SELECT day, count(*) FROM shop.t GROUP BY 1 ORDER BY 1", "2026-03-01|60\nNULL|40");
}

static void max_rate_holds_for_all_connections_together(void **state)
{
    (void)state;
    fixture_make_table(500);
    const Process *update = assert_exit(START_DOUBLING("--max-rate", "1000", "--jobs", "2"), 0);
    assert_true(update->elapsed > 350 * MILLISECOND);
    assert_int_equal(fixture_stale_rows(), 0);
}

static void the_dag_is_a_dry_run_unless_told_otherwise(void **state)
{
    (void)state;
    fixture_make_table(50);
    const char *dag = sandbox_source_path("config/dags/batched_update.yaml");
    const char *set = "set=b=a * 2\nnote='$(it''s) `text`'";
    assert_exit(START("rota", "run", dag), 1);
    RUN_OK("rota", "run", dag, "--param", "table=t", "--param", set);
    assert_int_equal(fixture_stale_rows(), 50);
    RUN_OK("rota", "run", dag, "--param", "table=t", "--param", set, "--param", "where=id > 10",
           "--param", "dry_run=false");
    assert_int_equal(fixture_stale_rows(), 10);
    assert_sql("SELECT DISTINCT note FROM t WHERE id > 10", "$(it's) `text`");
}

static void the_dag_passes_on_the_time_zone(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t AS SELECT timestamptz '2026-03-01 20:00Z' AS at, NULL::date AS day");
    RUN_OK("rota", "run", sandbox_source_path("config/dags/batched_update.yaml"), "--param",
           "table=t", "--param", "set=day=at::date", "--param", "timezone=Asia/Tokyo", "--param",
           "dry_run=false");
    assert_sql("SELECT day FROM t", "2026-03-02");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(most_rows_stay_on_their_page),
        SERVER_TEST(a_rerun_writes_nothing),
        SERVER_TEST(only_rows_that_meet_the_condition_and_differ_are_touched),
        SERVER_TEST(values_are_compared_as_the_column_stores_them),
        SERVER_TEST(a_value_that_is_too_long_is_not_cut),
        SERVER_TEST(an_assignment_that_does_not_settle_is_refused),
        SERVER_TEST(a_slice_with_an_unsettled_row_that_the_trial_missed_is_rolled_back),
        SERVER_TEST(any_value_settles_if_it_takes_the_row_out_of_the_condition),
        SERVER_TEST(a_trigger_that_discards_updates_is_found_out),
        SERVER_TEST(mistakes_are_named),
        SERVER_TEST(a_dry_run_shows_rows_and_changes_nothing),
        SERVER_TEST(indexes_that_prevent_hot_updates_are_named),
        SERVER_TEST(a_dry_run_names_the_holder_of_an_old_snapshot),
        SERVER_TEST(odd_names_of_tables_and_columns_work),
        SERVER_TEST(setting_the_partition_key_moves_rows),
        SERVER_TEST(inheritance_children_are_included),
        SERVER_TEST(a_selective_condition_uses_its_index),
        SERVER_TEST(a_plain_role_on_an_odd_server_is_enough),
        SERVER_TEST(max_rate_holds_for_all_connections_together),
        SERVER_TEST(the_dag_is_a_dry_run_unless_told_otherwise),
        SERVER_TEST(the_dag_passes_on_the_time_zone),
    };
    test_select(argc, argv);
    server_configure("fsync = off\nshared_buffers = 64MB\nautovacuum = off\n");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
