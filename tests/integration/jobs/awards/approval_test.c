/* Tests which ends of a link an approval applies to, from approve() and from an import alike. */
#include "tests/support/awards/site.h"

#include <inttypes.h>

enum {
    ROOT,
    CREATOR,
    OWNER,
    MEMBER_MOD,
    MESSAGE_MOD,
    BANNED_OWNER,
    PENDING_MOD,
    AUTHOR,
    STRANGER,
    GROUP = 100,
    SUBGROUP,
    POST,
};

static const char *ends_of(int64_t link)
{
    return sql_text("SELECT approved_parent, approved_child FROM link_bases WHERE id = %" PRId64,
                    link);
}

/* Adds a link in week 0, behind the back of the caches, with both ends approved or neither. */
static int64_t import_link(const char *type, int parent, int child, int number1, bool approved)
{
    const int64_t link = site_import_link(type, parent, child, number1);
    sql_exec("UPDATE link_bases SET created_at = '%s', creator_id = %d, approved_parent = '%d', "
             "approved_child = '%d' WHERE id = %" PRId64,
             site_date(0), STRANGER, approved, approved, link);
    return link;
}

static void import_marker(const char *type, int creator, double week, int64_t link)
{
    sql_exec("WITH marker AS (INSERT INTO ledger_bases (type, creator_id, created_at) "
             "VALUES ('%s', %d, '%s') RETURNING id) "
             "INSERT INTO aux_links (parent_id, child_id) SELECT id, %" PRId64 " FROM marker",
             type, creator, site_date(week), link);
}

static void open_with_a_group(void)
{
    site_open("");
    site_users(CREATOR, STRANGER);
    site_object(GROUP, "LedgerFullGroup", CREATOR, 0);
    site_object(SUBGROUP, "LedgerSubgroup", ROOT, 0);
    site_object(POST, "LedgerPost", AUTHOR, 0);
}

static void open_with_moderators(void)
{
    open_with_a_group();
    import_link("LinkOwner", OWNER, GROUP, 0, true);
    import_link("LinkOwner", BANNED_OWNER, GROUP, 0, true);
    import_link("LinkOwner", STRANGER, AUTHOR, 0, true);
    import_link("LinkRole", GROUP, BANNED_OWNER, 10, true);
    import_link("LinkRole", GROUP, MEMBER_MOD, 60, true);
    import_link("LinkRole", GROUP, MESSAGE_MOD, 40, true);
    import_link("LinkRole", GROUP, PENDING_MOD, 60, false);
    import_link("LinkGroupRoleDelegation", GROUP, SUBGROUP, 0, true);
}

static void an_outsider_cannot_make_themselves_a_moderator(void **state)
{
    (void)state;
    const char *role =
        test_printf("SELECT role FROM rota_awards.roles WHERE user_id = %d", STRANGER);
    open_with_a_group();
    const int64_t link =
        site_link("'LinkRole', %d, %d, %d, number1 => 60", GROUP, STRANGER, STRANGER);
    sql_exec("SELECT rota_awards.approve(%d, '{%" PRId64 "}')", STRANGER, link);
    import_marker("LedgerApprove", STRANGER, 1, link);
    AWARDS("replay");
    AWARDS("roles");
    assert_sql(role, "");

    sql_exec("SELECT rota_awards.approve(%d, '{%" PRId64 "}')", CREATOR, link);
    AWARDS("roles");
    assert_sql(role, "member_moderator");
}

/* An approval is tried on a pending link, and its opposite on one that counts. */
static const struct {
    const char *type;
    int parent, child, number1, actor;
    const char *ends;
    bool unapproves;
} cases[] = {
    {"LinkFriend", AUTHOR, OWNER, 0, AUTHOR, "t|f"},
    {"LinkFriend", AUTHOR, OWNER, 0, OWNER, "f|t"},
    {"LinkFriend", AUTHOR, OWNER, 0, STRANGER, "f|f"}, /* owning a user gives no say */
    {"LinkFriend", AUTHOR, OWNER, 0, ROOT, "t|t"},
    {"LinkFriend", AUTHOR, OWNER, 0, OWNER, "t|f", true},
    {"LinkFriend", AUTHOR, OWNER, 0, CREATOR, "t|t", true},
    {"LinkGroupContent", GROUP, POST, 0, AUTHOR, "f|t"},
    {"LinkGroupContent", GROUP, POST, 0, MESSAGE_MOD, "t|f"},
    {"LinkGroupContent", GROUP, POST, 0, MESSAGE_MOD, "f|t", true},
    {"LinkGroupContent", GROUP, POST, 0, PENDING_MOD, "f|f"},
    {"LinkGroupContent", GROUP, POST, 0, BANNED_OWNER, "f|f"},
    {"LinkGroupContent", SUBGROUP, POST, 0, MESSAGE_MOD, "t|f"},
    {"LinkGroupContent", SUBGROUP, POST, 0, CREATOR, "t|f"},
    {"LinkHomeContent", GROUP, POST, 0, MEMBER_MOD, "f|f"},
    {"LinkRole", GROUP, AUTHOR, 30, MESSAGE_MOD, "f|f"},
    {"LinkRole", GROUP, AUTHOR, 30, MEMBER_MOD, "t|f"},
    {"LinkRole", GROUP, AUTHOR, 40, MEMBER_MOD, "f|f"},
    {"LinkRole", GROUP, AUTHOR, 60, OWNER, "t|f"},
    {"LinkRole", GROUP, AUTHOR, 10, OWNER, "t|t"},
    {"LinkRole", GROUP, AUTHOR, 10, AUTHOR, "t|t", true},
    {"LinkRole", GROUP, OWNER, 10, MEMBER_MOD, "f|f"},
    {"LinkOwner", AUTHOR, GROUP, 0, AUTHOR, "t|f"},
    {"LinkOwner", AUTHOR, GROUP, 0, OWNER, "f|t"},
    {"LinkOwner", AUTHOR, GROUP, 0, MEMBER_MOD, "f|f"},
    {"LinkSubgroup", GROUP, SUBGROUP, 0, OWNER, "t|t"},
    {"LinkOpinion", OWNER, POST, 0, AUTHOR, "t|t", true},
    {"LinkOpinion", OWNER, POST, 0, OWNER, "f|t", true},
    {"LinkFollower", OWNER, AUTHOR, 0, AUTHOR, "t|t", true},
    {"LinkFollower", OWNER, AUTHOR, 0, ROOT, "f|f", true},
};

static void check_cases(bool imported)
{
    int64_t links[ARRAY_LEN(cases)];
    open_with_moderators();
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const bool undo = cases[i].unapproves;
        links[i] =
            import_link(cases[i].type, cases[i].parent, cases[i].child, cases[i].number1, undo);
        if (imported)
            import_marker(undo ? "LedgerUnapprove" : "LedgerApprove", cases[i].actor, 1, links[i]);
        else
            sql_exec("SELECT rota_awards.%sapprove(%d, '{%" PRId64 "}')", undo ? "un" : "",
                     cases[i].actor, links[i]);
    }
    AWARDS(imported ? "replay" : "roles");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(test_printf("case %zu: %s", i, ends_of(links[i])),
                            test_printf("case %zu: %s", i, cases[i].ends));
    assert_int_equal(process_count(AWARDS("replay", "--json"), "links_updated"), 0);
}

static void approve_sets_the_ends_that_its_actor_speaks_for(void **state)
{
    (void)state;
    check_cases(false);
}

static void an_imported_marker_sets_the_ends_that_its_creator_spoke_for(void **state)
{
    (void)state;
    check_cases(true);
}

static void one_marker_can_approve_another_end_of_each_link(void **state)
{
    (void)state;
    open_with_a_group();
    import_link("LinkFriend", OWNER, AUTHOR, 0, false);
    import_link("LinkFriend", AUTHOR, CREATOR, 0, false);
    import_link("LinkFriend", OWNER, CREATOR, 0, false);
    sql_exec("SELECT rota_awards.approve(%d, '{1,2,3}')", AUTHOR);
    AWARDS("verify");
    assert_sql("SELECT approved_parent, approved_child FROM link_bases ORDER BY id",
               "f|t\nt|f\nf|f");
    assert_sql("SELECT count(DISTINCT parent_id), count(*) FROM aux_links", "1|2");
}

static void keep_notice(void *context, const PGresult *notice)
{
    *(const char **)context = test_printf("%s", PQresultErrorMessage(notice));
}

static void an_actor_who_speaks_for_neither_end_is_warned(void **state)
{
    (void)state;
    static const char *notice = "";
    open_with_a_group();
    import_link("LinkFriend", OWNER, AUTHOR, 0, false);
    PQsetNoticeReceiver(db_handle(server_db()), keep_notice, (void *)&notice);
    assert_sql("SELECT rota_awards.approve(8, '{1}')", "NULL");
    assert_contains(notice, "object 8 speaks for neither end of link 1");
}

static void an_end_that_the_site_names_is_approved_for_any_actor(void **state)
{
    (void)state;
    open_with_a_group();
    const int64_t link = import_link("LinkFriend", OWNER, AUTHOR, 0, false);
    sql_exec("SELECT rota_awards.approve(%d, '{1}', ends => 2)", STRANGER);
    AWARDS("verify");
    assert_string_equal(ends_of(link), "f|t");
}

static void a_moderator_by_wildcard_can_approve(void **state)
{
    (void)state;
    open_with_a_group();
    const int64_t link = import_link("LinkGroupContent", GROUP, POST, 0, false);
    sql_exec("INSERT INTO group_settings (ledger_full_group_id, wildcard_role_message_moderator) "
             "VALUES (%d, '%d')",
             GROUP, STRANGER);
    AWARDS("roles");
    sql_exec("SELECT rota_awards.approve(%d, '{1}')", STRANGER);
    assert_string_equal(ends_of(link), "t|f");

    sql_exec("DELETE FROM group_settings; UPDATE link_bases SET approved_parent = false");
    AWARDS("replay");
    assert_string_equal(ends_of(link), "t|f");
}

static void imported_markers_are_judged_by_the_roles_of_their_time(void **state)
{
    (void)state;
    open_with_a_group();
    /* The creator approves an owner, who approves a moderator, who loses the role in week 6. */
    const int64_t owner = import_link("LinkOwner", OWNER, GROUP, 0, false);
    const int64_t moderator = import_link("LinkRole", GROUP, MESSAGE_MOD, 40, false);
    import_marker("LedgerApprove", OWNER, 1, owner);
    import_marker("LedgerApprove", MESSAGE_MOD, 1, moderator);
    import_marker("LedgerApprove", CREATOR, 2, owner);
    import_marker("LedgerApprove", OWNER, 4, moderator);
    import_marker("LedgerDelete", OWNER, 6, moderator);
    /* The group is handed over in week 4. */
    site_version(200, GROUP, 4);
    sql_exec("UPDATE ledger_bases SET creator_id = %d WHERE id = 200", STRANGER);

    static const int actors[] = {MESSAGE_MOD, CREATOR, STRANGER};
    for (size_t i = 0; i < ARRAY_LEN(actors); i++)
        for (int week = 3; week <= 7; week += 2)
            import_marker("LedgerApprove", actors[i], week,
                          import_link("LinkGroupContent", GROUP, POST, 0, false));
    AWARDS("replay");
    assert_sql("SELECT string_agg(approved_parent::int::text, '' ORDER BY id) FROM link_bases "
               "WHERE id > 2",
               "010"
               "100"
               "011");
    AWARDS("verify");
}

/* approve() judges by the flags of the present, and a replay by the history. The two must agree. */
static void random_calls_mean_the_same_when_imported(void **state)
{
    (void)state;
    static const char *const calls[] = {"approve", "approve",   "approve", "approve",
                                        "approve", "unapprove", "delete",  "undelete"};
    static const int priorities[] = {10, 30, 40, 60, 60};
    const char *seed = getenv("ROTA_TEST_SEED");
    Random random = {seed ? strtoull(seed, NULL, 10) : 1};
    open_with_a_group();
    sql_exec("SET client_min_messages = error");
    int64_t last = site_link("'LinkGroupRoleDelegation', %d, %d, 0", GROUP, SUBGROUP);
    for (int i = 0; i < 24; i++) {
        const int64_t user = random_between(&random, OWNER, MESSAGE_MOD + 2);
        if (i % 6 == 0)
            last = site_link("'LinkOwner', %" PRId64 ", %d, %" PRId64, user, GROUP, user);
        else if (i % 2)
            last = site_link("'LinkRole', %d, %" PRId64 ", %" PRId64 ", number1 => %d", GROUP, user,
                             user, priorities[i % 5]);
        else
            last =
                site_link("'LinkGroupContent', %d, %d, %d", i % 4 ? GROUP : SUBGROUP, POST, AUTHOR);
    }
    for (int i = 0; i < 400; i++) {
        const char *call = calls[random_between(&random, 0, ARRAY_LEN(calls) - 1)];
        const int64_t actor = random_between(&random, CREATOR, AUTHOR);
        sql_exec("SELECT rota_awards.%s(%" PRId64 ", '{%" PRId64 "}')", call, actor,
                 random_between(&random, 1, last));
    }
    assert_true(sql_int("SELECT count(*) FROM rota_awards.marker_ends JOIN ledger_bases "
                        "ON id = marker_id WHERE creator_id <> %d",
                        CREATOR) > 5);

    const char *marks = "SELECT marker_id, flag FROM rota_awards.link_marks ORDER BY 1, 2";
    const char *recorded = sql_text("%s", marks);
    sql_exec("DELETE FROM rota_awards.marker_ends");
    assert_sql(marks, recorded);
}

/* Restores what 1.0.0 stored. With its functions, user 2 then approves both ends of link 6. */
static void open_as_1_0_0_left_it(void)
{
    Buf dump = {0};
    const char *text = sandbox_read(sandbox_source_path("tests/stored/1.0.0/database.sql"));
    for (const char *day = NULL; (day = strstr(text, "@DAY@")); text = day + strlen("@DAY@"))
        buf_printf(&dump, "%.*s2025-04-01", (int)(day - text), text);
    sql_exec_on(server_connect(server_url()), "%s%s", buf_text(&dump), text);
    buf_free(&dump);
    assert_int_equal(site_link("'LinkRole', 3, 2, 2, number1 => 60"), 6);
    sql_exec("SELECT rota_awards.approve(2, '{6}')");
    assert_string_equal(ends_of(6), "t|t");
}

static void the_markers_of_1_0_0_keep_their_meaning(void **state)
{
    (void)state;
    open_as_1_0_0_left_it();
    site_import_marker(50, "LedgerUnapprove", 7, 9999, "aux_links", 6); /* 7 meant neither end */
    sql_exec("UPDATE link_bases SET approved_parent = false WHERE id = 6");
    assert_contains(AWARDS("replay")->err, "updating the site's SQL");
    assert_string_equal(ends_of(6), "t|t");

    /* A marker that comes later follows the new rule, however often init runs. */
    const int64_t link = site_link("'LinkOwner', 2, 3, 2");
    import_marker("LedgerApprove", 2, 1, link);
    AWARDS("init");
    AWARDS("replay");
    assert_string_equal(ends_of(link), "t|f");
}

static void commands_that_only_read_leave_1_0_0_as_it_is(void **state)
{
    (void)state;
    open_as_1_0_0_left_it();
    const char *before = site_fingerprint();
    AWARDS("verify");
    AWARDS("show", "2");
    for (const char *const *command = ARGV("ceremony", "replay", "collect", "roles"); *command;
         command++)
        AWARDS(*command, "--dry-run");
    assert_string_equal(site_fingerprint(), before);
}

static void the_grants_of_1_0_0_are_still_enough(void **state)
{
    (void)state;
    open_as_1_0_0_left_it();
    sql_exec(
        "CREATE ROLE site; GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA public TO site;"
        "GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO site;"
        "CREATE ROLE onlooker; GRANT USAGE ON SCHEMA rota_awards TO site, onlooker;"
        "GRANT SELECT ON ALL TABLES IN SCHEMA rota_awards TO site;"
        "GRANT INSERT, UPDATE ON rota_awards.gate, rota_awards.entitlements, "
        "rota_awards.first_flags TO site");
    AWARDS("init");
    sql_exec("SET ROLE site; SELECT rota_awards.unapprove(2, '{6}')");
    assert_string_equal(ends_of(6), "t|f");
    sql_exec("SET ROLE onlooker");
    assert_contains(
        site_refusal(server_db(),
                     "INSERT INTO rota_awards.new_marker_ends VALUES (1, 1, true, true)"),
        "44000");
}
int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SHARED_SERVER_TEST(an_outsider_cannot_make_themselves_a_moderator),
        SHARED_SERVER_TEST(approve_sets_the_ends_that_its_actor_speaks_for),
        SHARED_SERVER_TEST(an_imported_marker_sets_the_ends_that_its_creator_spoke_for),
        SHARED_SERVER_TEST(one_marker_can_approve_another_end_of_each_link),
        SHARED_SERVER_TEST(an_actor_who_speaks_for_neither_end_is_warned),
        SHARED_SERVER_TEST(an_end_that_the_site_names_is_approved_for_any_actor),
        SHARED_SERVER_TEST(a_moderator_by_wildcard_can_approve),
        SHARED_SERVER_TEST(imported_markers_are_judged_by_the_roles_of_their_time),
        SHARED_SERVER_TEST(random_calls_mean_the_same_when_imported),
        SERVER_TEST(the_markers_of_1_0_0_keep_their_meaning),
        SERVER_TEST(commands_that_only_read_leave_1_0_0_as_it_is),
        SERVER_TEST(the_grants_of_1_0_0_are_still_enough),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
