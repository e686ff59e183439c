/* rota-update on tables that hold more than it expects: it must be right, or say that it is not. */
#include "jobs/kit/batch.h"
#include "tests/support/update/fixture.h"

#define DEPTH_FROM(parents)                                                                        \
    "depth=CASE WHEN parent IS NULL THEN 0 ELSE (SELECT p.depth + 1 FROM " parents                 \
    " p WHERE p.id = tree.parent) END"

/* Makes tree(id, parent, depth, n), with each row's parent given by an expression in `i`. */
static void make_tree(int rows, const char *parent)
{
    sql_exec("CREATE TABLE tree (id int PRIMARY KEY, parent int, depth int, n int);"
             "INSERT INTO tree SELECT i, nullif(%s, 0) FROM generate_series(1, %d) i;"
             "CREATE INDEX ON tree (parent); ANALYZE tree",
             parent, rows);
}

static void assert_chain_is_right(void)
{
    assert_sql("SELECT count(*) FROM tree WHERE depth IS DISTINCT FROM id - 1", "0");
}

/* Runs `work` again and again, with a counter `i`, until stop_writer(). */
static Db *start_writer(const char *work)
{
    sql_exec("CREATE TABLE go AS SELECT; CREATE SEQUENCE rounds");
    Db *writer = server_connect(server_url());
    sql_send(writer,
             test_printf(
                 "DO $$ DECLARE i int; BEGIN WHILE EXISTS (TABLE go) LOOP"
                 " i := nextval('rounds'); %s; COMMIT; PERFORM pg_sleep(0.0001); END LOOP; END $$",
                 work));
    WAIT_FOR(sql_int("SELECT last_value FROM rounds") > 2);
    return writer;
}

static void stop_writer(Db *writer)
{
    sql_exec("DELETE FROM go");
    sql_finish(writer);
}

static void an_update_that_reads_its_table_repeats_until_it_is_right(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    sql_exec("CREATE VIEW ancestors AS TABLE tree;"
             "CREATE FUNCTION below(p int) RETURNS int LANGUAGE plpgsql AS $$ DECLARE d int; BEGIN"
             " IF p IS NULL THEN RETURN 0; END IF;"
             " EXECUTE 'SELECT depth + 1 FROM tree WHERE id = $1' INTO d USING p; RETURN d; END $$;"
             "CREATE OPERATOR @@ (RIGHTARG = int, FUNCTION = below);"
             "ALTER TABLE tree ADD next int GENERATED ALWAYS AS (depth + 1) STORED");
    static const char *const sets[] = {
        DEPTH_FROM("tree"),
        DEPTH_FROM("ancestors"),
        "depth=below(parent)",
        "depth=@@ parent",
        "depth=CASE id WHEN 1 THEN 0 ELSE (SELECT max(next) FROM tree p WHERE p.id = tree.parent) "
        "END",
        "depth=CASE id WHEN 1 THEN 0 ELSE (SELECT (to_jsonb(p) ->> 'depth')::int + 1 FROM tree p "
        "WHERE p.id = tree.parent) END",
        "depth=CASE WHEN tree.tableoid > 0 THEN below(parent) END",
    };
    for (size_t i = 0; i < ARRAY_LEN(sets); i++) {
        sql_exec("UPDATE tree SET depth = NULL");
        assert_int_equal(UPDATED("tree", "--set", sets[i]), 10);
        assert_chain_is_right();
    }
}

static void a_condition_that_reads_the_table_is_repeated_too(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    assert_int_equal(UPDATED("tree", "--set", "n=1", "--where",
                             "id = 4 OR parent IN (SELECT id FROM tree WHERE n = 1)"),
                     7);
}

static void a_large_tree_is_made_right_by_several_connections(void **state)
{
    (void)state;
    make_tree(20000, "i / 2");
    assert_int_equal(UPDATED("tree", "--set", DEPTH_FROM("tree"), "--jobs", "2"), 20000);
    assert_sql("SELECT count(*) FROM tree WHERE depth IS DISTINCT FROM "
               "length(ltrim(id::bit(32)::text, '0')) - 1",
               "0");
}

static void rows_may_depend_on_rows_in_other_partitions(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE tree (id int, parent int, depth int) PARTITION BY LIST ((id %% 2));"
             "CREATE TABLE even PARTITION OF tree FOR VALUES IN (0);"
             "CREATE TABLE odd (depth int, parent int, id int);"
             "ALTER TABLE tree ATTACH PARTITION odd DEFAULT;"
             "INSERT INTO tree SELECT i, nullif(i - 1, 0), 99 FROM generate_series(12, 1, -1) i");
    assert_exit(UPDATE("tree", "--set", DEPTH_FROM("tree")), 0);
    assert_chain_is_right();
}

static void rows_that_a_trigger_makes_stale_are_updated_too(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    sql_exec("UPDATE tree SET n = 0 WHERE id = 1;"
             "CREATE FUNCTION hand_down() RETURNS trigger LANGUAGE plpgsql AS"
             " 'BEGIN UPDATE tree SET n = new.depth + 1 WHERE parent = new.id; RETURN NULL; END';"
             "CREATE TRIGGER hand_down AFTER UPDATE OF depth ON tree FOR EACH ROW EXECUTE FUNCTION "
             "hand_down()");
    assert_int_equal(UPDATED("tree", "--set", "depth=n"), 10);
    assert_chain_is_right();
}

static void rows_that_depend_on_each_other_in_a_circle_fail_the_run(void **state)
{
    (void)state;
    make_tree(3, "i % 3 + 1");
    sql_exec("UPDATE tree SET depth = 0");
    assert_contains(
        assert_exit(UPDATE("tree", "--set", DEPTH_FROM("tree"), "--max-passes=7"), 1)->err,
        "the update of tree has not settled after 7 passes: its own writes still make other rows "
        "stale");
}

static void a_run_that_used_up_its_passes_can_be_continued(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    assert_contains(
        assert_exit(UPDATE("tree", "--set", DEPTH_FROM("tree"), "--max-passes=5"), 1)->err,
        "--max-passes");
    assert_int_equal(UPDATED("tree", "--set", DEPTH_FROM("tree"), "--max-passes=3"), 4);
    assert_chain_is_right();
}

static void max_passes_of_zero_leaves_out_the_check(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    assert_int_equal(UPDATED("tree", "--set", DEPTH_FROM("tree"), "--max-passes=0"), 2);
}

static void a_dry_run_says_that_its_count_may_be_low(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    assert_contains(assert_exit(UPDATE("tree", "--set", DEPTH_FROM("tree"), "--dry-run"), 0)->err,
                    "may make further rows stale");
    assert_lacks(
        assert_exit(UPDATE("tree", "--set",
                           "n=(SELECT count(*) FROM tree c WHERE c.parent = tree.id)", "--dry-run"),
                    0)
            ->err,
        "further rows");
}

static void rows_that_others_insert_cause_no_further_pass(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    Db *writer = start_writer("INSERT INTO tree VALUES (100 + i, 1)");
    assert_exit(UPDATE("tree", "--set", DEPTH_FROM("tree"), "--max-passes=10"), 0);
    stop_writer(writer);
    sql_exec("DELETE FROM tree WHERE id > 100");
    assert_chain_is_right();
}

static void rows_that_others_keep_touching_still_get_their_passes(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    Db *writer = start_writer("UPDATE tree SET n = i WHERE id = 1 + i % 10");
    assert_exit(UPDATE("tree", "--set", DEPTH_FROM("tree")), 0);
    assert_chain_is_right();
    stop_writer(writer);
}

/* In each case the writer keeps making old rows stale, and the update's own writes never do. */
static void what_others_make_stale_is_left_to_the_next_run(void **state)
{
    (void)state;
    make_tree(10, "i - 1");
    sql_exec("CREATE TABLE clock AS SELECT 0 AS now; CREATE FUNCTION tick() RETURNS int STABLE"
             " LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT now FROM clock); END'");
    Db *writer = start_writer("INSERT INTO tree VALUES (100 + i, 10); UPDATE clock SET now = i");
    static const char *const sets[] = {
        "n=(SELECT count(*) FROM tree c WHERE c.parent = tree.id)",
        "n=tick()",
    };
    for (size_t i = 0; i < ARRAY_LEN(sets); i++)
        assert_true(UPDATED("tree", "--set", sets[i], "--where=id IN (9, 10)", "--max-passes=1") >=
                    2);
    stop_writer(writer);
}

static void set_database_timezone(const char *zone)
{
    sql_exec("ALTER DATABASE %s SET timezone = '%s'", PQdb(db_handle(server_db())), zone);
    sql_exec(
        "CREATE TABLE visits (at timestamptz, day date, local timestamp, n int, seen timestamptz);"
        "INSERT INTO visits VALUES ('2026-03-01 20:00Z', NULL, '2026-03-01 20:00')");
}

static void expressions_run_in_utc_unless_a_zone_is_named(void **state)
{
    (void)state;
    set_database_timezone("Asia/Tokyo");
    assert_contains(assert_exit(UPDATE("visits", "--set", "day=at::date"), 0)->err,
                    "--timezone Asia/Tokyo");
    assert_sql("SELECT day FROM visits", "2026-03-01");
    assert_lacks(
        assert_exit(UPDATE("visits", "--set", "day=at::date", "--timezone=Asia/Tokyo"), 0)->err,
        "warning");
    assert_sql("SELECT day FROM visits", "2026-03-02");
}

static void the_zone_is_warned_of_only_where_it_can_matter(void **state)
{
    (void)state;
    set_database_timezone("Asia/Tokyo");
    static const struct {
        const char *set, *option;
        bool warns;
    } cases[] = {
        {"seen=local", "-q", true},
        {"day=current_date", "-q", true},
        {"day='today'", "-q", true},
        {"day=to_timestamp(n)::date", "-q", true},
        {"n=1", "--where=at < '2027-01-01'", true},
        {"n=1", "--touch=local", true},
        {"n=1", "--touch=seen", false},
        {"day=local::date", "-q", false},
        {"day=at::date", "--timezone=UTC", false},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Process *update =
            assert_exit(UPDATE("visits", "--dry-run", "--set", cases[i].set, cases[i].option), 0);
        assert_int_equal(strstr(update->err, "--timezone") != NULL, cases[i].warns);
    }
}

static void another_name_for_utc_gets_no_warning(void **state)
{
    (void)state;
    set_database_timezone("Etc/GMT");
    assert_lacks(assert_exit(UPDATE("visits", "--set", "day=at::date"), 0)->err, "warning");
}

static void the_row_that_fails_is_named(void **state)
{
    (void)state;
    static const struct {
        const char *setup, *set, *option, *message;
    } cases[] = {
        {"", "n=raw::int", "-q",
         "in row id=4321 of t: invalid input syntax for type integer: \"n/a\""},
        {"", "n=raw::int", "--dry-run", "in row id=4321 of t: invalid input"},
        {"", "n=1", "--where=raw::int > 0", "in row id=4321 of t: invalid input"},
        {"ANALYZE t", "n=raw::int", "--where=id IN (7, 4321)",
         "in row id=4321 of t: invalid input"},
        {"", "n=1 / (id - 2)", "-q", "in row id=2 of t: division by zero"},
        {"ALTER TABLE t ADD CHECK (n <> 3)", "n=id", "-q",
         "in row id=3 of t: new row for relation"},
        {"ALTER TABLE t ADD CHECK (n <> 777)", "n=id", "--jobs=2",
         "in row id=777 of t: new row for relation"},
        {"UPDATE t SET n = 777 WHERE id = 1; ALTER TABLE t ADD UNIQUE (n) INITIALLY DEFERRED",
         "n=id", "--where=id > 1", "in row id=777 of t: duplicate key"},
        {"CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''no''; END';"
         "CREATE TRIGGER veto BEFORE UPDATE ON t FOR EACH ROW WHEN (old.id = 900) EXECUTE FUNCTION "
         "veto()",
         "n=id", "-q", "in row id=900 of t: no\n"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sql_exec("DROP TABLE IF EXISTS t; CREATE TABLE t (id int PRIMARY KEY, raw text, n int);"
                 "INSERT INTO t SELECT i, CASE i WHEN 4321 THEN 'n/a' ELSE '7' END FROM "
                 "generate_series(1, 5000) i");
        sql_exec("%s; SELECT", cases[i].setup);
        assert_contains(assert_exit(UPDATE("t", "--set", cases[i].set, cases[i].option), 1)->err,
                        cases[i].message);
    }
}

static void a_failing_row_without_a_key_is_named_by_partition_and_address(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t (raw text, n int); CREATE TABLE child () INHERITS (t);"
             "INSERT INTO child VALUES ('1'), ('2'), ('x')");
    assert_contains(assert_exit(UPDATE("t", "--set", "n=raw::int"), 1)->err,
                    "in row ctid=(0,3) of child: invalid");
}

static void a_key_that_would_clear_references_is_refused(void **state)
{
    (void)state;
    sql_exec(
        "CREATE TABLE users (email text UNIQUE, name text); INSERT INTO users VALUES ('A', 'X');"
        "CREATE TABLE logins (email text UNIQUE REFERENCES users (email) ON UPDATE CASCADE);"
        "CREATE TABLE posts (author text REFERENCES logins (email) ON UPDATE SET NULL);"
        "INSERT INTO logins VALUES ('A'); INSERT INTO posts VALUES ('A')");
    assert_contains(REFUSAL("users", "--set", "email=lower(email)"),
                    "cannot update users: foreign key posts_author_fkey on posts would clear");
    assert_int_equal(UPDATED("users", "--set", "name=lower(name)"), 1);
    assert_sql("SELECT * FROM users, posts", "A|x|A");
}

static void a_key_that_cascades_is_followed_with_a_warning(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE users (email text PRIMARY KEY); INSERT INTO users VALUES ('A');"
             "CREATE TABLE posts (author text REFERENCES users ON UPDATE CASCADE); INSERT INTO "
             "posts VALUES ('A')");
    assert_contains(assert_exit(UPDATE("users", "--set", "email=lower(email)"), 0)->err,
                    "so rows of posts change with the rows of users");
    assert_sql("TABLE posts", "a");
}

static void make_partitioned_table(void)
{
    sql_exec("CREATE TABLE t (id int, k int, n int) PARTITION BY LIST (k);"
             "CREATE TABLE t1 PARTITION OF t (PRIMARY KEY (id)) FOR VALUES IN (1);"
             "CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);"
             "INSERT INTO t VALUES (1, 1), (2, 2)");
}

static void moving_rows_between_partitions_must_not_delete_what_refers_to_them(void **state)
{
    (void)state;
    make_partitioned_table();
    sql_exec("CREATE TABLE notes (id int REFERENCES t1 ON DELETE CASCADE); INSERT INTO notes "
             "VALUES (1)");
    assert_contains(REFUSAL("t", "--set", "k=2"),
                    "foreign key notes_id_fkey on notes would take a row that moves");
    assert_int_equal(UPDATED("t", "--set", "n=1"), 2);
    assert_sql("TABLE notes", "1");
}

static void a_key_to_the_partitioned_table_follows_a_row_that_moves(void **state)
{
    (void)state;
    make_partitioned_table();
    sql_exec(
        "ALTER TABLE t ADD UNIQUE (id, k); CREATE TABLE notes (id int, k int, FOREIGN KEY (id, k)"
        " REFERENCES t (id, k) ON UPDATE CASCADE ON DELETE CASCADE); INSERT INTO notes VALUES (1, "
        "1)");
    const bool is_safe = server_version() >= 15;
    assert_exit(UPDATE("t", "--set", "k=2"), is_safe ? 0 : 2);
    assert_sql("TABLE notes", is_safe ? "1|2" : "1|1");
}

static void a_rule_on_the_table_is_refused(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t AS SELECT 0 AS n; CREATE TABLE other AS SELECT 0 AS n;"
             "CREATE RULE divert AS ON UPDATE TO t DO INSTEAD UPDATE other SET n = new.n RETURNING "
             "other.*");
    assert_contains(REFUSAL("t", "--set", "n=1"), "cannot update t: rule divert on t rewrites");
    sql_exec("ALTER TABLE t DISABLE RULE divert");
    assert_int_equal(UPDATED("t", "--set", "n=1"), 1);
    assert_sql("TABLE other", "0");
}

static void rules_and_statement_triggers_of_a_partition_stay_idle(void **state)
{
    (void)state;
    make_partitioned_table();
    sql_exec("CREATE TABLE kept AS SELECT 1 AS n; CREATE FUNCTION wipe() RETURNS trigger"
             " LANGUAGE plpgsql AS 'BEGIN DELETE FROM kept; RETURN NULL; END';"
             "CREATE TRIGGER wipe AFTER UPDATE ON t1 EXECUTE FUNCTION wipe()");
    assert_int_equal(UPDATED("t", "--set", "n=1"), 2);
    sql_exec(
        "DROP TRIGGER wipe ON t1; CREATE RULE wipe AS ON UPDATE TO t2 DO ALSO DELETE FROM kept");
    assert_int_equal(UPDATED("t", "--set", "n=2"), 2);
    assert_sql("TABLE kept", "1");
}

static void a_published_partition_without_an_identity_is_refused_before_any_write(void **state)
{
    (void)state;
    make_partitioned_table();
    sql_exec("CREATE PUBLICATION feed FOR TABLE t");
    assert_contains(REFUSAL("t", "--set", "n=1"),
                    "cannot update table \"t2\" because it does not have a replica identity");
    assert_sql("SELECT count(n) FROM t", "0");
    assert_int_equal(UPDATED("t", "--set", "n=1", "--where", "k = 1"), 1);
}

static void no_table_is_created_beside_a_publication_of_all_tables(void **state)
{
    (void)state;
    fixture_make_table(100);
    sql_exec("CREATE PUBLICATION everything FOR ALL TABLES");
    assert_contains(assert_exit(START_DOUBLING("--max-rate=250"), 0)->err,
                    "rota_update.positions is not created");
    assert_int_equal(fixture_stale_rows(), 0);
    assert_sql("SELECT to_regnamespace('rota_update')", "NULL");
}

static void a_logical_consumer_is_no_standby(void **state)
{
    (void)state;
    fixture_make_table(1000);
    sql_exec("CREATE TABLE feed (id int PRIMARY KEY); CREATE PUBLICATION feed FOR TABLE feed");
    sql_exec("SELECT pg_create_logical_replication_slot('feed', 'pgoutput')");
    Db *sink = server_connect(server_new_database());
    sql_exec_on(sink, "CREATE TABLE feed (id int PRIMARY KEY)");
    sql_exec_on(sink,
                "CREATE SUBSCRIPTION feed CONNECTION '%s' PUBLICATION feed WITH (create_slot = "
                "false, copy_data = false)",
                server_url());
    WAIT_FOR(sql_int("SELECT count(replay_lsn) FROM pg_stat_replication"));
    sql_exec_on(sink, "BEGIN; LOCK feed");
    sql_exec("INSERT INTO feed VALUES (1)");

    Process *update = START_DOUBLING("--max-rate=3000", "--max-replica-lag=50ms");
    WAIT_FOR(process_has_ended(update));
    assert_contains(assert_exit(update, 0)->err, "no standby is connected");
    assert_int_equal(fixture_stale_rows(), 0);
    sql_exec_on(sink, "COMMIT");
    sql_exec_on(sink, "DROP SUBSCRIPTION feed");
}

/* Returns the flag that connects as a role which the policies apply to. */
static const char *restrict_role(const char *role, const char *policies)
{
    fixture_make_table(10);
    sql_exec(
        "CREATE ROLE %s LOGIN; GRANT ALL ON t TO %s; ALTER TABLE t ENABLE ROW LEVEL SECURITY; %s",
        role, role, policies);
    return test_printf("--database=%s&user=%s", server_url(), role);
}

static void a_result_under_row_security_says_that_it_may_be_partial(void **state)
{
    (void)state;
    const char *as_tenant = restrict_role("tenant", "CREATE POLICY own ON t USING (id <= 4)");
    Process *update = assert_exit(START_DOUBLING("--json", as_tenant), 0);
    assert_contains(update->err, "warning: row-level security may hide rows of t");
    assert_contains(update->out, "updated 4 rows of t (as far as row-level security shows it)");
    assert_true(json_is_true(json_object_get(process_json(update), "row_security")));
    assert_lacks(assert_exit(START_DOUBLING("-q"), 0)->out, "security");
}

static void rows_that_a_policy_makes_read_only_are_explained(void **state)
{
    (void)state;
    const char *as_reader =
        restrict_role("reader", "CREATE POLICY sees ON t FOR SELECT USING (true); CREATE POLICY "
                                "sets ON t FOR UPDATE USING (id <= 4)");
    assert_contains(assert_exit(START_DOUBLING("--lock-deadline=0", as_reader), 1)->err,
                    "a policy on t may let this role read those rows but not update them");
}

static void only_tables_that_are_stored_as_heaps_are_updated(void **state)
{
    (void)state;
    /* A second handler stands for an extension's, though it leads to the same code. */
    sql_exec("CREATE ACCESS METHOD heap2 TYPE TABLE HANDLER heap_tableam_handler;"
             "CREATE FUNCTION other(internal) RETURNS table_am_handler LANGUAGE internal AS "
             "'heap_tableam_handler';"
             "CREATE ACCESS METHOD columnar TYPE TABLE HANDLER other;"
             "CREATE TABLE t (n int) USING heap2; INSERT INTO t VALUES (0)");
    assert_int_equal(UPDATED("t", "--set", "n=1"), 1);
    sql_exec("CREATE TABLE old () INHERITS (t) USING columnar");
    assert_contains(REFUSAL("t", "--set", "n=2"), "old is stored by the access method columnar");
    assert_sql("TABLE t", "1");
}

static void a_table_that_is_replaced_meanwhile_fails_the_run(void **state)
{
    (void)state;
    fixture_make_table(10);
    Db *swapper = fixture_begin("INSERT INTO t VALUES (11, 11)");
    Process *update = START_DOUBLING("-q");
    WAIT_FOR(fixture_stale_rows() == 0);
    sql_exec_on(
        swapper,
        "ALTER TABLE t RENAME TO old; CREATE TABLE t AS SELECT id, a, 0 AS b FROM old; COMMIT");
    assert_contains(assert_exit(update, 1)->err, "table t has been dropped, renamed or replaced");
}

/* A job that vouches for its assignment, as rota-popularity does, gets no trial. */
static void a_trigger_that_overrides_a_vouched_assignment_is_found_out(void **state)
{
    (void)state;
    fixture_make_table(10);
    sql_exec("CREATE FUNCTION pin() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN new.b := 0; RETURN "
             "new; END';"
             "CREATE TRIGGER pin BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION pin()");
    Job job = {.db = server_db()};
    const BatchSpec spec = {.table = "t",
                            .assignments = (const BatchAssignment[]){{"b", "a * 2"}, {0}},
                            .settles = true};
    BatchResult result;
    Error err;
    assert_false(batch_run(&job, &spec, &result, &err));
    assert_contains(err.message, "b = a * 2 does not settle");
    arena_free(&job.arena);
}

static void a_policy_that_hides_nothing_draws_no_warning(void **state)
{
    (void)state;
    const char *as_service = restrict_role("service", "CREATE POLICY open ON t USING (true)");
    Process *update = assert_exit(START_DOUBLING("--json", as_service), 0);
    assert_lacks(update->err, "row-level security");
    assert_int_equal(process_count(update, "updated"), 10);
    assert_true(json_is_false(json_object_get(process_json(update), "row_security")));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(an_update_that_reads_its_table_repeats_until_it_is_right),
        SERVER_TEST(a_condition_that_reads_the_table_is_repeated_too),
        SERVER_TEST(a_large_tree_is_made_right_by_several_connections),
        SERVER_TEST(rows_may_depend_on_rows_in_other_partitions),
        SERVER_TEST(rows_that_a_trigger_makes_stale_are_updated_too),
        SERVER_TEST(rows_that_depend_on_each_other_in_a_circle_fail_the_run),
        SERVER_TEST(a_run_that_used_up_its_passes_can_be_continued),
        SERVER_TEST(max_passes_of_zero_leaves_out_the_check),
        SERVER_TEST(a_dry_run_says_that_its_count_may_be_low),
        SERVER_TEST(rows_that_others_insert_cause_no_further_pass),
        SERVER_TEST(rows_that_others_keep_touching_still_get_their_passes),
        SERVER_TEST(what_others_make_stale_is_left_to_the_next_run),
        SERVER_TEST(expressions_run_in_utc_unless_a_zone_is_named),
        SERVER_TEST(the_zone_is_warned_of_only_where_it_can_matter),
        SERVER_TEST(another_name_for_utc_gets_no_warning),
        SERVER_TEST(the_row_that_fails_is_named),
        SERVER_TEST(a_failing_row_without_a_key_is_named_by_partition_and_address),
        SERVER_TEST(a_key_that_would_clear_references_is_refused),
        SERVER_TEST(a_key_that_cascades_is_followed_with_a_warning),
        SERVER_TEST(moving_rows_between_partitions_must_not_delete_what_refers_to_them),
        SERVER_TEST(a_key_to_the_partitioned_table_follows_a_row_that_moves),
        SERVER_TEST(a_rule_on_the_table_is_refused),
        SERVER_TEST(rules_and_statement_triggers_of_a_partition_stay_idle),
        SERVER_TEST(a_published_partition_without_an_identity_is_refused_before_any_write),
        SERVER_TEST(no_table_is_created_beside_a_publication_of_all_tables),
        SERVER_TEST(a_logical_consumer_is_no_standby),
        SERVER_TEST(a_result_under_row_security_says_that_it_may_be_partial),
        SERVER_TEST(rows_that_a_policy_makes_read_only_are_explained),
        SERVER_TEST(only_tables_that_are_stored_as_heaps_are_updated),
        SERVER_TEST(a_table_that_is_replaced_meanwhile_fails_the_run),
        SERVER_TEST(a_trigger_that_overrides_a_vouched_assignment_is_found_out),
        SERVER_TEST(a_policy_that_hides_nothing_draws_no_warning),
    };
    test_select(argc, argv);
    server_configure("fsync = off\nshared_buffers = 64MB\nautovacuum = off\nwal_level = logical\n");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
