/* Tests the SQL functions that a site calls: their refusals, their locks and their privileges. */
#include "tests/support/awards/site.h"

#include <inttypes.h>

/* User 1 has 10 points up, but 48.5 down. */
static void open_with_a_disliked_user(void)
{
    site_open("");
    site_users(1, 2);
    site_link("'LinkOpinion', 0, 1, 0, 50, 0, 50, 'D'");
    assert_points(0, 0, 0, 50);
    site_ceremony(1);
}

static void the_sites_functions_check_what_they_are_given(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"add_link('LinkBase', 1, 2, 1, -1)", "22023 spent, boost_parent and boost_child must be"},
        {"add_link('LinkBase', 1, 2, 0, 'NaN')", "22023 spent, boost_parent and boost_child"},
        {"add_link('LinkBase', 1, 2, 1, NULL)", "22023 spent, boost_parent and boost_child"},
        {"add_link('LinkBase', 1, 2, 1, 1, 1, 1)", "22023 boost_parent and boost_child must not"},
        {"add_link('LinkBase', 1, 2, 1, direction => 'u')", "22023 direction must be U, M or D"},
        {"add_link('LinkBase', 1, 9, 1)", "23503 there is no object 9"},
        {"add_link('LinkBase', 1, 2, 1, 5.01)", "RA001 object 1 cannot afford 5.01 points"},
        {"delete(1, '{1,9}')", "23503 there is no link 9"},
        {"delete(1, objects => '{10001}')", "22023 object 10001 is root, a ceremony or a marker"},
        {"approve(1, '{1}', 3)", "22023 ends must be 0 (the actor's), 1 (parent) or 2 (child)"},
    };
    open_with_a_disliked_user();
    const char *before = site_fingerprint();
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(
            site_refusal(server_db(), test_printf("SELECT rota_awards.%s", cases[i][0])),
            cases[i][1]);
    assert_string_equal(site_fingerprint(), before);
}

static void a_call_that_changes_nothing_adds_no_marker(void **state)
{
    (void)state;
    open_with_a_disliked_user();
    const char *before = site_fingerprint();
    assert_sql("SELECT rota_awards.undelete(1, '{1}', '{2}'), rota_awards.approve(1, '{1}')",
               "NULL|NULL");
    assert_string_equal(site_fingerprint(), before);
}

static void a_user_in_the_negative_has_half_an_entitlement(void **state)
{
    (void)state;
    open_with_a_disliked_user();

    site_link("'LinkFriend', 1, 2, 1, 4.7, 1, 1");
    site_link("'LinkFriend', 1, 2, 1, 0.3, 0.1, 0.2");
    assert_points(1, 5, 0, 48.5);
    AWARDS("verify");
}

static void a_link_from_the_future_stays_the_last(void **state)
{
    (void)state;
    open_with_a_disliked_user();

    sql_exec("UPDATE link_bases SET created_at = '2999-01-01' WHERE id = %" PRId64,
             site_link("'LinkOpinion', 0, 0, 0, 0, 0, 3, 'U'"));
    site_link("'LinkBase', 1, 2, 0, 2");
    assert_points(0, 3, 0, 50.5);
    AWARDS("verify");
}

static void a_new_marker_outranks_one_from_the_future(void **state)
{
    (void)state;
    open_with_a_disliked_user();
    site_import_marker(50, "LedgerUndelete", 0, 9999, "aux_links", 1);
    sql_exec("SELECT rota_awards.delete(0, '{1}')");
    AWARDS("verify");
}

static void a_link_starts_approved_at_the_ends_that_its_creator_controls(void **state)
{
    (void)state;
    open_with_a_disliked_user();
    /* User 1 has signed up user 3, and made group 4. */
    site_object(3, "LedgerUser", 1, 1);
    site_object(4, "LedgerFullGroup", 1, 1);
    const int64_t first = site_link("'LinkFriend', 1, 3, 1");
    site_link("'LinkRole', 4, 2, 1");
    site_link("'LinkFollower', 2, 3, 1");
    site_link("'LinkMetaMod', 2, 3, 4");
    assert_string_equal(sql_text("SELECT approved_parent, approved_child FROM link_bases "
                                 "WHERE id >= %" PRId64 " ORDER BY id",
                                 first),
                        "t|f\nt|f\nf|t\nt|t");
    AWARDS("verify");
}

static void the_site_and_the_job_wait_for_each_other(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 2);
    site_ceremony(1);
    Db *early = server_connect(server_url());
    Db *late = server_connect(server_url());
    const char *like = "SELECT rota_awards.add_link('LinkOpinion', 1, 2, 1, 1, 0, 1, 'U')";

    /* Each command waits for the link that is under way, and the next link for the command. */
    const char *const *commands[] = {ARGV("rota-awards", "ceremony", "--date", site_date(2)),
                                     ARGV("rota-awards", "replay")};
    for (size_t i = 0; i < ARRAY_LEN(commands); i++) {
        sql_exec("UPDATE ledger_bases SET current_ceremony = -1 WHERE id = 2");
        sql_exec_on(early, "BEGIN; %s", like);
        Process *job = process_start(commands[i]);
        WAIT_FOR(server_lock_waiters() == 1);
        sql_send(late, like);
        WAIT_FOR(server_lock_waiters() == 2);
        sql_exec_on(early, "COMMIT");
        assert_exit(job, 0);
        sql_finish(late);
    }
    assert_sql("SELECT string_agg(rating_ceremony::text, '' ORDER BY id) FROM link_bases", "1222");
    assert_points(2, 11 * 0.97 + 13, 0, 0);
    AWARDS("verify");
}

static void a_snapshot_from_before_a_ceremony_is_refused(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 2);
    site_ceremony(2);
    Db *late = server_connect(server_url());
    /* It would file its link under the wrong one. */
    site_object(10, "LedgerThing", 1, 2.5);
    AWARDS("replay");
    sql_exec_on(late, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    site_ceremony(3);
    assert_contains(site_refusal(late, "SELECT rota_awards.add_link('LinkBase', 10, 10, 10)"),
                    "40001");
    AWARDS("verify");
}

static void busy_writers_neither_deadlock_nor_lose_points(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 4);
    site_ceremony(1);
    Db *writers[3];
    for (size_t i = 0; i < ARRAY_LEN(writers); i++) {
        writers[i] = server_connect(server_url());
        sql_send(writers[i],
                 "DO $$ DECLARE link bigint; BEGIN FOR i IN 1..60 LOOP "
                 "link := rota_awards.add_link('LinkOpinion', ceil(random() * 4)::int, "
                 "ceil(random() * 4)::int, i % 5, 0.02, 0.01, 0.01, substr('UMD', 1 + i % 3, 1), "
                 "true); COMMIT; "
                 "IF i % 4 = 0 THEN PERFORM rota_awards.delete(0, ARRAY[link]); COMMIT; END IF; "
                 "END LOOP; END $$");
    }
    site_ceremony(2);
    AWARDS("verify");
    assert_near(site_number(AWARDS("replay", "--json"), "objects_updated"), 0, 0);
    for (size_t i = 0; i < ARRAY_LEN(writers); i++)
        sql_finish(writers[i]);
    assert_sql("SELECT count(*) FROM link_bases", "180");
    AWARDS("verify");
}

static void the_documented_grants_are_enough_for_a_site(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 2);
    site_ceremony(1);
    sql_exec(
        "CREATE ROLE site; GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA public TO site;"
        "GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO site;"
        "GRANT USAGE ON SCHEMA rota_awards TO site;"
        "GRANT SELECT ON ALL TABLES IN SCHEMA rota_awards TO site;"
        "GRANT INSERT, UPDATE ON rota_awards.gate, rota_awards.entitlements, "
        "rota_awards.first_flags TO site; SET ROLE site");
    site_link("'LinkFriend', 1, 2, 1, 2, 1, 1");
    sql_exec("SELECT rota_awards.approve(2, '{1}')");
    assert_points(2, 10, 1, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SHARED_SERVER_TEST(the_sites_functions_check_what_they_are_given),
        SHARED_SERVER_TEST(a_call_that_changes_nothing_adds_no_marker),
        SHARED_SERVER_TEST(a_user_in_the_negative_has_half_an_entitlement),
        SHARED_SERVER_TEST(a_link_from_the_future_stays_the_last),
        SHARED_SERVER_TEST(a_new_marker_outranks_one_from_the_future),
        SHARED_SERVER_TEST(a_link_starts_approved_at_the_ends_that_its_creator_controls),
        SHARED_SERVER_TEST(the_site_and_the_job_wait_for_each_other),
        SHARED_SERVER_TEST(a_snapshot_from_before_a_ceremony_is_refused),
        SHARED_SERVER_TEST(busy_writers_neither_deadlock_nor_lose_points),
        SHARED_SERVER_TEST(the_documented_grants_are_enough_for_a_site),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
