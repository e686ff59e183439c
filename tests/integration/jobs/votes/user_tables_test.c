/* rota-votes on tables that hold more than it expects, and on votes that it should not trust. */
#include "tests/support/votes/site.h"

#define POSTS "SELECT id, title, ups, total, round(score::numeric, 2) FROM posts ORDER BY id"
#define TOTALS "SELECT groupid, ups, total FROM torrents_votes ORDER BY 1"
#define LISTS "SELECT groupid, similar_groupid FROM torrents_similar ORDER BY 1"

/* The summary is the site's own table of items. Only post 1 has a vote. */
static void create_posts(void)
{
    sql_exec("CREATE TABLE posts (id int PRIMARY KEY, title text,"
             "  ups int DEFAULT 0, total int DEFAULT 0, score float8 DEFAULT 0);"
             "CREATE TABLE comments (post int REFERENCES posts ON DELETE CASCADE, body text);"
             "CREATE TABLE users_votes (userid int, groupid int, type text,"
             "  PRIMARY KEY (groupid, userid));"
             "INSERT INTO posts VALUES (1, 'voted on'), (2, 'new');"
             "INSERT INTO comments VALUES (2, 'first');"
             "INSERT INTO users_votes VALUES (1, 1, 'Up')");
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/votes.yaml", "tables: {summary: {table: posts, group: id}}");
}

/*
 * Starts afresh with the job's own tables, in which one user has upvoted groups 1 and 2. The
 * summary miscounts group 1, lacks group 2 and has a row for group 9, which also has a stale list.
 */
static void create_drifted_site(void)
{
    sql_exec("DROP SCHEMA public CASCADE; CREATE SCHEMA public;"
             "CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'");
    VOTES("init");
    sql_exec("INSERT INTO users_votes VALUES (1, 1, 'Up'), (1, 2, 'Up');"
             "INSERT INTO torrents_votes VALUES (1, 5, 5, 0.7), (9, 3, 3, 0.6);"
             "INSERT INTO torrents_similar VALUES (9, 1, 1, 1, 1, 0.2)");
}

static void assert_still_drifted(void)
{
    assert_sql(TOTALS, "1|5|5\n9|3|3");
    assert_sql(LISTS, "9|1");
}

static void an_item_without_votes_is_kept_with_its_comments(void **state)
{
    (void)state;
    create_posts();
    assert_contains(VOTES("rebuild")->out, "repaired 1 wrong row in posts: 1 miscounted");
    assert_sql(POSTS, "1|voted on|1|1|0.38\n2|new|0|0|0.00");
    assert_sql("SELECT count(*) FROM comments", "1");
    assert_string_equal(VOTES("verify")->out, "posts matches 1 vote on 1 group\n");
}

static void a_row_that_holds_anything_else_is_zeroed(void **state)
{
    (void)state;
    static const char *const additions[] = {
        "ALTER TABLE torrents_votes ADD note text",
        "ALTER TABLE torrents_votes ADD created timestamptz DEFAULT now()",
        "CREATE TABLE badges (id bigint REFERENCES torrents_votes ON DELETE SET NULL)",
        "CREATE TRIGGER t AFTER DELETE ON torrents_votes EXECUTE FUNCTION skip()",
        "CREATE RULE r AS ON DELETE TO torrents_votes DO ALSO DELETE FROM users_votes",
        "ALTER TABLE torrents_votes RENAME TO part;"
        "CREATE TABLE torrents_votes (LIKE part INCLUDING ALL) PARTITION BY RANGE (groupid);"
        "ALTER TABLE torrents_votes ATTACH PARTITION part DEFAULT;"
        "CREATE TABLE badges (id bigint REFERENCES part ON DELETE CASCADE)",
    };
    for (size_t i = 0; i < ARRAY_LEN(additions); i++) {
        create_drifted_site();
        sql_exec("INSERT INTO torrents_votes VALUES (2); %s", additions[i]);
        VOTES("rebuild");
        assert_sql(TOTALS, "1|1|1\n2|1|1\n9|0|0");
        VOTES("verify");
    }
}

static void a_row_that_holds_only_the_tally_is_deleted(void **state)
{
    (void)state;
    create_drifted_site();
    sql_exec("ALTER TABLE torrents_votes ADD downs int GENERATED ALWAYS AS (total - ups) STORED;"
             "CREATE TRIGGER t AFTER UPDATE OR INSERT ON torrents_votes EXECUTE FUNCTION skip()");
    VOTES("rebuild");
    assert_sql(TOTALS, "1|1|1\n2|1|1");
}

static void no_half_empty_item_is_created(void **state)
{
    (void)state;
    create_posts();
    sql_exec("INSERT INTO users_votes VALUES (1, 3, 'Up')");
    const char *message = "1 group has votes but no row in posts, such as group 3, and a new row "
                          "would have nothing for the column \"title\"";
    assert_contains(VOTES_FAIL(1, "rebuild", "--dry-run")->err, message);
    const Process *rebuild = VOTES_FAIL(1, "rebuild");
    assert_contains(rebuild->err, message);
    assert_contains(rebuild->out, "repaired 1 wrong row in posts: 1 miscounted");
    assert_sql(POSTS, "1|voted on|1|1|0.38\n2|new|0|0|0.00");
    assert_contains(VOTES_FAIL(1, "verify")->out, "1 missing");
}

static void a_setting_ignores_or_creates_missing_rows(void **state)
{
    (void)state;
    const char *settings = "{tables: {summary: {table: posts, group: id}}, rebuild: {missing_rows:";
    create_posts();
    sql_exec("INSERT INTO users_votes VALUES (1, 3, 'Up')");
    sandbox_write("jobs/votes.yaml", test_printf("%s ignore}}", settings));
    VOTES("rebuild");
    VOTES("verify");
    assert_sql("SELECT count(*) FROM posts", "2");
    sandbox_write("jobs/votes.yaml", test_printf("%s create}}", settings));
    VOTES("rebuild");
    assert_sql(POSTS, "1|voted on|1|1|0.38\n2|new|0|0|0.00\n3|NULL|1|1|0.38");
}

static void columns_that_fill_themselves_do_not_stop_new_rows(void **state)
{
    (void)state;
    const char *columns = "ADD n serial, ADD m int GENERATED ALWAYS AS IDENTITY,"
                          "ADD u uuid DEFAULT gen_random_uuid(), ADD t date DEFAULT current_date";
    create_drifted_site();
    sql_exec("ALTER TABLE torrents_votes %s; ALTER TABLE torrents_similar %s", columns, columns);
    VOTES("rebuild");
    VOTES("similar");
    assert_sql(TOTALS, "1|1|1\n2|1|1\n9|0|0");
    assert_sql(LISTS, "1|2\n2|1");
}

static void an_open_comment_does_not_hold_up_the_repair_of_its_item(void **state)
{
    (void)state;
    create_posts();
    Db *commenter = server_connect(server_url());
    sql_exec_on(commenter, "BEGIN; INSERT INTO comments VALUES (1, 'still typing')");
    Process *rebuild = START("rota-votes", "rebuild");
    WAIT_FOR(process_has_ended(rebuild));
    assert_contains(assert_exit(rebuild, 0)->out, "repaired 1 wrong row");
}

static void a_table_that_cannot_be_written_safely_is_refused(void **state)
{
    (void)state;
    static const struct {
        const char *command, *change, *message;
        int status;
    } cases[] = {
        {"rebuild", "CREATE TABLE old () INHERITS (torrents_votes)",
         "it has no key on the child table \"old\"", 2},
        {"rebuild", "ALTER TABLE torrents_votes RENAME TO t; CREATE VIEW torrents_votes AS TABLE t",
         "the view \"torrents_votes\"", 2},
        {"rebuild", "CREATE RULE r AS ON UPDATE TO torrents_votes DO INSTEAD NOTHING",
         "torrents_votes has the rule \"r\"", 2},
        {"rebuild",
         "ALTER TABLE torrents_votes REPLICA IDENTITY NOTHING;"
         "CREATE PUBLICATION p FOR TABLE torrents_votes WITH (publish = 'delete')",
         "does not have a replica identity", 1},
        {"similar", "ALTER TABLE torrents_similar ADD pinned bool DEFAULT false",
         "deleting rows of torrents_similar would also affect the column \"pinned\"\n"
         "  hint: give the job a table of its own, or accept that by adding [pinned] to "
         "similar.delete_despite in jobs/votes.yaml",
         2},
        {"similar",
         "CREATE TABLE clicks (g bigint, r int,"
         "  CONSTRAINT k FOREIGN KEY (g, r) REFERENCES torrents_similar ON DELETE CASCADE)",
         "the foreign key \"k\" from table clicks", 2},
        {"similar", "CREATE TRIGGER t AFTER DELETE ON torrents_similar EXECUTE FUNCTION skip()",
         "the trigger \"t\"", 2},
        {"similar", "CREATE RULE r AS ON DELETE TO torrents_similar DO DELETE FROM torrents_votes",
         "the rule \"r\"", 2},
        {"similar", "CREATE TABLE old () INHERITS (torrents_similar)", "the child table \"old\"",
         2},
        {"similar",
         "ALTER TABLE torrents_similar RENAME TO t; CREATE VIEW torrents_similar AS TABLE t",
         "the tables behind the view \"torrents_similar\"", 2},
        {"similar",
         "ALTER TABLE torrents_similar DROP CONSTRAINT torrents_similar_pkey;"
         "CREATE PUBLICATION q FOR TABLE torrents_similar",
         "cannot write to torrents_similar: ", 1},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        create_drifted_site();
        sql_exec("%s", cases[i].change);
        assert_contains(VOTES_FAIL(cases[i].status, cases[i].command)->err, cases[i].message);
        assert_still_drifted();
    }
}

static void a_missing_privilege_is_found_before_the_first_repair(void **state)
{
    (void)state;
    create_drifted_site();
    server_use_odd_role("site", "public");
    sql_exec("GRANT USAGE ON SCHEMA public TO site;"
             "GRANT SELECT, UPDATE, DELETE ON users_votes, torrents_votes TO site");
    assert_contains(VOTES_FAIL(1, "rebuild")->err, "hint: grant this role INSERT on it");
    assert_still_drifted();
}

static void a_setting_lets_similar_delete_despite_what_it_names(void **state)
{
    (void)state;
    create_drifted_site();
    sql_exec("ALTER TABLE torrents_similar ADD cached text, ADD note text");
    sandbox_write("a.yaml", "similar: {delete_despite: [cached]}");
    assert_contains(VOTES_FAIL(2, "similar", "--config", "a.yaml")->err, "adding [note] to");
    sandbox_write("a.yaml", "similar: {delete_despite: [cached, note]}");
    VOTES("similar", "--config", "a.yaml");
    assert_sql(LISTS, "1|2\n2|1");
}

static void a_trigger_that_skips_a_write_fails_the_run(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"rebuild", "UPDATE ON torrents_votes"},
        {"rebuild", "INSERT ON torrents_votes"},
        {"similar", "INSERT ON torrents_similar"},
        {"similar", "DELETE ON torrents_similar"},
    };
    sandbox_write("a.yaml", "similar: {delete_despite: veto}");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        create_drifted_site();
        sql_exec("CREATE TRIGGER veto BEFORE %s FOR EACH ROW EXECUTE FUNCTION skip()", cases[i][1]);
        const char *err = VOTES_FAIL(1, cases[i][0], "--config", "a.yaml")->err;
        assert_contains(err, "did not store");
        assert_contains(err, "the trigger \"veto\"");
        assert_sql(LISTS, "9|1");
    }
}

static void erasing_everything_takes_force(void **state)
{
    (void)state;
    static const struct {
        const char *change, *message, *totals;
        int status;
    } cases[] = {
        {"TRUNCATE users_votes", "users_votes has no votes, so the run would erase", "", 1},
        {"UPDATE users_votes SET type = 'like'", "holds \"like\"", "1|0|1\n2|0|1", 2},
        {"UPDATE users_votes SET type = NULL", "holds only NULL", "1|0|1\n2|0|1", 2},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        create_drifted_site();
        sql_exec("%s", cases[i].change);
        assert_contains(VOTES_FAIL(cases[i].status, "rebuild")->err, cases[i].message);
        assert_contains(VOTES_FAIL(cases[i].status, "similar")->err, "or pass --force");
        assert_still_drifted();
        VOTES("rebuild", "--force");
        VOTES("similar", "--force");
        assert_sql(TOTALS, cases[i].totals);
        assert_sql(LISTS, "");
        VOTES("rebuild"); /* nothing is left to erase */
        VOTES("similar");
    }
}

static void times_that_a_trigger_or_framework_sets_are_no_obstacle(void **state)
{
    (void)state;
    create_drifted_site();
    sql_exec("CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS"
             "  'BEGIN NEW.changed := now(); RETURN NEW; END'");
    for (const char *const *table = ARGV("torrents_votes", "torrents_similar"); *table; table++)
        sql_exec("ALTER TABLE %s ADD changed timestamptz, ADD created_at timestamp;"
                 "CREATE TRIGGER t BEFORE INSERT OR UPDATE ON %s"
                 "  FOR EACH ROW EXECUTE FUNCTION touch()",
                 *table, *table);
    VOTES("rebuild");
    VOTES("similar");
    assert_sql(TOTALS, "1|1|1\n2|1|1\n9|0|0");
    assert_sql(LISTS, "1|2\n2|1");
    sql_exec("ALTER TABLE torrents_similar ADD pinned_until timestamptz");
    assert_contains(VOTES_FAIL(2, "similar")->err, "affect the column \"pinned_until\"\n");
}

static void a_flag_or_counter_starts_at_its_default_and_is_never_deleted(void **state)
{
    (void)state;
    const char *columns = "ADD featured boolean NOT NULL DEFAULT false, ADD views int DEFAULT 0";
    create_drifted_site();
    sql_exec("ALTER TABLE torrents_votes %s; ALTER TABLE torrents_similar %s", columns, columns);
    VOTES("rebuild");
    assert_sql(TOTALS, "1|1|1\n2|1|1\n9|0|0");
    assert_contains(VOTES_FAIL(2, "similar")->err, "adding [featured, views]");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(an_item_without_votes_is_kept_with_its_comments),
        SERVER_TEST(a_row_that_holds_anything_else_is_zeroed),
        SERVER_TEST(a_row_that_holds_only_the_tally_is_deleted),
        SERVER_TEST(no_half_empty_item_is_created),
        SERVER_TEST(a_setting_ignores_or_creates_missing_rows),
        SERVER_TEST(columns_that_fill_themselves_do_not_stop_new_rows),
        SERVER_TEST(an_open_comment_does_not_hold_up_the_repair_of_its_item),
        SERVER_TEST(a_table_that_cannot_be_written_safely_is_refused),
        SERVER_TEST(a_missing_privilege_is_found_before_the_first_repair),
        SERVER_TEST(a_setting_lets_similar_delete_despite_what_it_names),
        SERVER_TEST(a_trigger_that_skips_a_write_fails_the_run),
        SERVER_TEST(erasing_everything_takes_force),
        SERVER_TEST(times_that_a_trigger_or_framework_sets_are_no_obstacle),
        SERVER_TEST(a_flag_or_counter_starts_at_its_default_and_is_never_deleted),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
