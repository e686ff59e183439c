/* Tests each command of rota-awards, on the real program. */
#include "tests/support/awards/site.h"

#include <inttypes.h>
#include <signal.h>

/* User 1 is there from the start, and company 2 joins at the time of the first ceremony. */
static void open_with_two_users(void)
{
    site_open("");
    site_users(1, 1);
    site_object(2, "LedgerCompany", 2, 1);
    site_object(10, "LedgerPost", 1, 0);
}

static void open_after_weeks_1_and_3(void)
{
    open_with_two_users();
    site_ceremony(1);
    site_ceremony(3);
}

static void a_dry_ceremony_changes_nothing(void **state)
{
    (void)state;
    open_with_two_users();
    const char *before = site_fingerprint();
    assert_string_equal(AWARDS("ceremony", "--dry-run", "--date", site_date(1))->out,
                        "would hold ceremony 1 for 2020-W03: 1 user entitled, 0 anniversaries, 4 "
                        "objects recomputed\n");
    assert_string_equal(site_fingerprint(), before);
}

static void ceremonies_started_together_hold_one(void **state)
{
    (void)state;
    open_with_two_users();
    Process *copies[3];
    for (size_t i = 0; i < ARRAY_LEN(copies); i++)
        copies[i] = START("rota-awards", "ceremony", "--date", site_date(1));
    for (size_t i = 0; i < ARRAY_LEN(copies); i++)
        assert_exit(copies[i], 0);
    assert_points(1, 10, 0, 0);
    assert_points(2, 0, 0, 0);
}

static void a_ceremony_leaves_an_up_to_date_post_alone(void **state)
{
    (void)state;
    open_with_two_users();
    site_ceremony(1);
    const char *post = sql_text("SELECT ctid, current_ceremony FROM ledger_bases WHERE id = 10");
    assert_contains(post, "|1");
    site_ceremony(3);
    assert_points(2, 10, 0, 0);
    assert_sql("SELECT ctid, current_ceremony FROM ledger_bases WHERE id = 10", post);
}

static void a_ceremony_is_recorded_with_its_date(void **state)
{
    (void)state;
    open_after_weeks_1_and_3();
    assert_sql("SELECT number1, created_at, original_id = id, date1 IS NOT NULL FROM ledger_bases "
               "WHERE type = 'LedgerAwardCeremony' ORDER BY id",
               "1|2020-01-13 00:00:00|t|t\n2|2020-01-27 00:00:00|t|t");
}

static void a_week_has_one_ceremony(void **state)
{
    (void)state;
    open_after_weeks_1_and_3();
    const char *before = site_fingerprint();
    assert_string_equal(AWARDS("ceremony", "--date", "2020-02-02T23:59:59Z")->out,
                        "nothing to do: 2020-W05 already had ceremony 2\n");
    AWARDS("ceremony", "--date", site_date(1.5));
    assert_string_equal(site_fingerprint(), before);
}

static void a_missed_week_is_refused(void **state)
{
    (void)state;
    open_after_weeks_1_and_3();
    const char *before = site_fingerprint();
    assert_contains(AWARDS_EXIT(1, "ceremony", "--date", site_date(2))->err,
                    "cannot hold a ceremony for 2020-W04: ceremony 2 was for a later week");
    assert_string_equal(site_fingerprint(), before);
}

static void a_future_week_needs_force(void **state)
{
    (void)state;
    open_after_weeks_1_and_3();
    const char *before = site_fingerprint();
    assert_string_equal(AWARDS_EXIT(2, "ceremony", "--date", "2920-01-03")->err,
                        "rota-awards: error: --date: 2920-W01 has not begun, and its ceremony "
                        "would bar every week before it\n"
                        "  hint: correct the date, or pass --force\n");
    assert_string_equal(site_fingerprint(), before);
    assert_contains(AWARDS("ceremony", "--date", "2920-01-03", "--force")->out, "held ceremony 3");
}

static void anniversaries_reward_the_years_posts(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 3);
    site_object(4, "LedgerUser", 4, -120);
    for (int i = 0; i < 23; i++)
        site_object(100 + i, "LedgerPost", i < 12 ? 1 : 2, 1 + i);
    site_version(200, 122, 30);              /* an edit is no post */
    site_object(201, "LedgerPost", 3, 52.5); /* and this one is of the second year */

    const char *bonuses = "SELECT child_id, number1, rating_ceremony FROM link_bases "
                          "WHERE type = 'LinkBonus' AND creator_id = 0 ORDER BY id";
    assert_near(site_number(site_ceremony(52), "anniversaries"), 3, 0);
    site_ceremony(53);
    assert_near(site_remaining(1), 10, 0);
    site_ceremony(54);
    assert_sql(bonuses, "4|-1|1\n4|-1|1\n4|-1|1\n1|1|2\n2|0|2\n3|-1|2");
    assert_sql("SELECT remaining FROM rota_awards.entitlements WHERE user_id > 0 ORDER BY user_id",
               "11\n10\n9\n7");
    assert_sql("SELECT count(DISTINCT parent_id) FROM link_bases", "3");
    AWARDS("verify");
}

static void a_killed_ceremony_leaves_nothing_behind(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 2);
    site_ceremony(1);
    const char *before = site_fingerprint();
    Db *blocker = server_connect(server_url());
    sql_exec_on(blocker, "BEGIN; SELECT FROM ledger_bases WHERE id = 2 FOR UPDATE");
    const int signals[] = {SIGTERM, SIGKILL};
    for (size_t i = 0; i < ARRAY_LEN(signals); i++) {
        Process *ceremony = START("rota-awards", "ceremony", "--date", site_date(2));
        WAIT_FOR(server_lock_waiters() == 1);
        process_signal(ceremony, signals[i]);
        assert_int_not_equal(process_wait(ceremony)->status, 0);
        WAIT_FOR(server_lock_waiters() == 0);
        assert_string_equal(site_fingerprint(), before);
    }
    sql_exec_on(blocker, "COMMIT");
    site_ceremony(2);
    assert_points(2, 19.7, 0, 0);
}

/* Imports markers and versions behind the back of caches that were right. */
static void open_with_wrong_flags(void)
{
    site_open("");
    site_users(1, 1);
    for (int id = 10; id <= 13; id++)
        site_object(id, "LedgerPost", 1, 0);
    for (int id = 1; id <= 4; id++)
        site_link("'LinkReply', 1, 10, 0, 0, 0, %d", 1 << id);
    AWARDS("replay");

    /* The date of a marker counts before its id. */
    site_import_marker(21, "LedgerDelete", 0, 2, "aux_links", 1);
    site_import_marker(22, "LedgerUndelete", 0, 1, "aux_links", 1);
    site_import_marker(23, "LedgerUnapprove", 0, 1, "aux_links", 2);
    site_import_marker(24, "LedgerApprove", 1, 1, "aux_links", 2);
    site_import_marker(25, "LedgerApprove", 2, 1, "aux_links", 3);
    site_import_marker(26, "LedgerDelete", 0, 1, "aux_ledgers", 11);
    sql_exec("UPDATE link_bases SET approved_child = false WHERE id >= 3;"
             "UPDATE ledger_bases SET deleted = true, has_owners = true WHERE id = 12;"
             "INSERT INTO ledger_bases (id, original_id, creator_id, created_at) "
             "VALUES (30, 11, 1, '2021-01-02'), (31, 11, 1, '2021-01-01')");
}

static void verify_lists_what_differs(void **state)
{
    (void)state;
    open_with_wrong_flags();
    const char *before = site_fingerprint();
    const Process *verify = AWARDS_EXIT(1, "verify");
    assert_contains(verify->out, "object  10  current_meh_points    30.0       8.0\n");
    assert_contains(verify->out, "of 14 objects and 4 links, 4 objects and 3 links differ");
    assert_string_equal(AWARDS_EXIT(1, "verify", "--limit", "0")->out, verify->out);
    assert_string_equal(site_fingerprint(), before);
}

static void a_dry_replay_changes_nothing(void **state)
{
    (void)state;
    open_with_wrong_flags();
    const char *before = site_fingerprint();
    assert_contains(AWARDS("replay", "--dry-run")->out, "would update 10 objects and 3 links");
    assert_string_equal(site_fingerprint(), before);
}

static void replay_writes_only_the_rows_that_differ(void **state)
{
    (void)state;
    open_with_wrong_flags();
    const char *places = "SELECT ctid FROM ledger_bases WHERE id IN (1, 13, 30) "
                         "UNION ALL SELECT ctid FROM link_bases WHERE id = 4";
    const char *untouched = sql_text("%s", places);
    AWARDS("replay");
    assert_sql(places, untouched);
}

static void replay_takes_flags_from_the_newest_markers(void **state)
{
    (void)state;
    open_with_wrong_flags();
    AWARDS("replay");
    assert_sql("SELECT deleted, approved_parent, approved_child FROM link_bases ORDER BY id",
               "t|t|t\nf|t|f\nf|t|t\nf|t|f");
    assert_sql("SELECT id, deleted, has_owners, is_latest_version, amended_id FROM ledger_bases "
               "WHERE id IN (11, 12, 30, 31) ORDER BY id",
               "11|t|f|f|30\n12|t|f|t|NULL\n30|f|f|t|NULL\n31|f|f|f|NULL");
    assert_points(10, 0, 8, 0);
    AWARDS("verify");
}

static void verify_names_each_wrong_column(void **state)
{
    (void)state;
    open_with_wrong_flags();
    AWARDS("replay");
    sql_exec("UPDATE ledger_bases SET current_up_points = 1, current_down_points = 2, "
             "current_ceremony = 3, amended_id = 1 WHERE id = 1;"
             "INSERT INTO rota_awards.entitlements VALUES (1, 4)");
    assert_contains(AWARDS_EXIT(1, "verify")->out,
                    "RECORD  ID  COLUMN                 STORED  EXPECTED\n"
                    "object   1  current_up_points         1.0       0.0\n"
                    "object   1  current_down_points       2.0       0.0\n"
                    "object   1  remaining_entitlement     4.0       0.0\n"
                    "object   1  current_ceremony            3         0\nof ");
}

static void an_impossible_rating_is_named(void **state)
{
    (void)state;
    open_with_wrong_flags();
    AWARDS("replay");
    sql_exec("UPDATE link_bases SET rating_direction = 'X' WHERE id = 2;"
             "UPDATE ledger_bases SET current_ceremony = -1 WHERE id = 10");
    assert_contains(AWARDS_EXIT(1, "replay")->err, "link 2 has an impossible rating");
    assert_contains(AWARDS_EXIT(1, "ceremony")->err, "link 2 has an impossible rating");
}

static void a_version_of_a_version_is_named(void **state)
{
    (void)state;
    open_with_wrong_flags();
    sql_exec("UPDATE ledger_bases SET original_id = 30 WHERE id = 31");
    assert_contains(AWARDS_EXIT(1, "replay")->err,
                    "object 31 has the original_id 30, which is itself a later version");
}

#define COUNT_STALE "SELECT count(*) FROM ledger_bases WHERE current_ceremony < 0"

/* Has enough stale objects for a replay to use two connections. */
static void open_large(void)
{

    site_open("");
    sql_exec("INSERT INTO ledger_bases (id, creator_id) SELECT generate_series(1, 9999), 0");

    site_link("'LinkOpinion', 1, 9999, 0, 0, 0, 2, 'U'");
    sql_exec("UPDATE ledger_bases SET current_ceremony = -1 WHERE current_ceremony >= 0");
}

static void a_large_replay_that_is_killed_commits_nothing(void **state)
{
    (void)state;
    open_large();
    Db *site = server_connect(server_url());
    /* While the first half waits for a row, the second is not committed either. */
    sql_exec_on(site, "BEGIN; SELECT FROM ledger_bases WHERE id = 2 FOR UPDATE");
    Process *replay = START("rota-awards", "replay");
    WAIT_FOR(server_lock_waiters() == 1);
    WAIT_FOR(sql_int("SELECT count(*) FROM pg_locks WHERE mode = 'RowExclusiveLock' "
                     "AND relation = 'ledger_bases'::regclass") == 1);
    process_signal(replay, SIGKILL);
    process_wait(replay);
    WAIT_FOR(server_lock_waiters() == 0);
    sql_exec_on(site, "COMMIT");
    assert_sql(COUNT_STALE, "10000");
}

static void a_large_replay_survives_a_deadlock_with_the_site(void **state)
{
    (void)state;
    open_large();
    Db *site = server_connect(server_url());
    /* The site holds a row of the second half, and then asks for the site lock. The server
 can see and end this deadlock only once the main connection has taken that half over. */
    sql_exec_on(site, "SET deadlock_timeout = '1h'; BEGIN;"
                      "SELECT FROM ledger_bases ORDER BY ctid DESC LIMIT 1 FOR UPDATE");
    Process *replay = START("rota-awards", "replay");
    WAIT_FOR(server_lock_waiters() == 1);
    sql_exec_on(site,
                "SELECT rota_awards.add_link('LinkOpinion', 1, 9999, 0, 0, 0, 3, 'U'); COMMIT");
    assert_exit(replay, 0);
    assert_sql(COUNT_STALE, "0");
    assert_points(9999, 5, 0, 0);
}

static void a_large_replay_uses_two_connections_and_fires_no_column_trigger(void **state)
{
    (void)state;
    open_large();
    sql_exec("CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS "
             "'BEGIN RAISE ''write-once''; END';"
             "CREATE TRIGGER guard BEFORE UPDATE OF creator_id ON ledger_bases "
             "EXECUTE FUNCTION refuse()");
    AWARDS("replay");
    assert_sql(COUNT_STALE, "0");
    assert_sql("SELECT count(DISTINCT xmin::text) FROM ledger_bases", "2");
    AWARDS("verify");
}

static void open_with_a_past(void)
{
    site_open("");
    site_users(1, 2);
    site_ceremony(1);
    site_link("'LinkOpinion', 1, 2, 1, 4, 0, 4, 'U'");
    site_link("'LinkFriend', 1, 2, 1, 2, 1, 1");
    site_link("'LinkOpinion', 2, 1, 2, 3, 0, 3, 'D'");
    sql_exec("UPDATE link_bases SET created_at = '%s'", site_date(1.5));
    site_ceremony(2);
    sql_exec("SELECT rota_awards.unapprove(1, '{2}'), rota_awards.delete(1, '{1}')");
}

static void show_lists_events_as_they_stood_at_a_time(void **state)
{
    (void)state;
    open_with_a_past();
    assert_string_equal(
        AWARDS("show", "2", "--at", site_date(2))->out,
        "CEREMONY  TIME              SOURCE       LINK                             UP  MEH  DOWN\n"
        "       1  2020-01-13T00:00  entitlement                               9.7000    -     -\n"
        "       1  2020-01-16T12:00  child        LinkOpinion 1 by 1           3.8800    -     -\n"
        "       1  2020-01-16T12:00  child        LinkFriend 2 by 1, pending        -    -     -\n"
        "       1  2020-01-16T12:00  payment      LinkOpinion 3 by 2          -2.9100    -     -\n"
        "       1  2020-01-16T12:00  parent       LinkOpinion 3 by 2                -    -     -\n"
        "       2  2020-01-20T00:00  entitlement                              10.0000    -     -\n"
        "\n"
        "ALL SOURCES           UP  MEH  DOWN\n"
        "entitlements     19.7000    -     -\n"
        "payments         -2.9100    -     -\n"
        "links as child    3.8800    -     -\n"
        "links as parent        -    -     -\n"
        "\n"
        "LedgerUser 2 as of ceremony 2: up 20.67, meh 0, down 0; remaining entitlement 10\n");
}

static void show_gives_the_points_of_now_or_of_then(void **state)
{
    (void)state;
    open_with_a_past();
    assert_near(site_number(AWARDS("show", "2", "--json"), "up"), 16.79, 1e-9);
    assert_near(site_number(AWARDS("show", "2", "--json", "--at", site_date(1.2)), "up"), 10, 0);
}

static void show_says_how_many_events_it_left_out(void **state)
{
    (void)state;
    open_with_a_past();
    assert_contains(AWARDS("show", "2", "--limit", "1")->out, "and 5 events before these");
}

static void show_gives_an_entitlement_no_link(void **state)
{
    (void)state;
    open_with_a_past();
    assert_contains(AWARDS("show", "2", "--json")->out, "\"link\": null");
}

static void show_refuses_an_object_that_does_not_exist(void **state)
{
    (void)state;
    open_with_a_past();
    assert_contains(AWARDS_EXIT(2, "show", "2", "--at", "2019-01-01")->err,
                    "was not created until");
    assert_contains(AWARDS_EXIT(2, "show", "77")->err, "there is no object 77");
    AWARDS_EXIT(2, "show", "two");
}

/*
 * Has objects that have faded, some of which others need, and is one ceremony short of their age.
 */
static void open_with_faded_objects(void)
{
    site_open("");
    site_users(1, 1);
    for (int id = 10; id <= 16; id++)
        site_object(id, id == 16 ? "LedgerFullGroup" : "LedgerPost", 1, 0.5);
    site_object(17, "LedgerPost", 1, 1);   /* 51 ceremonies old */
    site_object(18, "LedgerPost", 15, 40); /* needs its creator */
    site_version(30, 10, 0.6);
    site_version(31, 14, 40);
    const int64_t expired = site_link("'LinkReply', 11, 10, 0, 6, 5, 0.01");
    site_link("'LinkBonus', 12, 1, 0, number1 => 1");
    site_import_marker(20, "LedgerDelete", 0, 0.6, "aux_ledgers", 11); /* superseded */
    site_import_marker(21, "LedgerUndelete", 0, 0.7, "aux_ledgers", 11);
    site_import_marker(22, "LedgerApprove", 0, 0.7, "aux_links", expired); /* goes with its link */
    site_import_marker(23, "LedgerApprove", 2, 0.7, "aux_links", 2);
    sql_exec("INSERT INTO group_settings (ledger_full_group_id) VALUES (16);"
             "ALTER TABLE ledger_bases ADD mood text DEFAULT 'calm'");
    site_import_ceremonies(1, 1);
    site_link("'LinkReply', 1, 13, 1, 1");
    site_import_ceremonies(2, 51);
}

static void open_with_expired_objects(void)
{
    open_with_faded_objects();
    site_import_ceremonies(52, 52);
    AWARDS("replay");
    AWARDS("roles");
}

static void collect_waits_for_the_minimum_age(void **state)
{
    (void)state;
    open_with_faded_objects();
    assert_contains(AWARDS("collect")->out, "collected 0 objects");
}

static void a_dry_collect_changes_nothing(void **state)
{
    (void)state;
    open_with_expired_objects();

    const char *before = site_fingerprint();
    assert_string_equal(AWARDS("collect", "--dry-run")->out,
                        "would collect 4 objects and 1 link\n");
    assert_string_equal(site_fingerprint(), before);
}

static void collect_moves_sequences_past_the_ids_that_it_removes(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("SELECT setval('link_bases_id_seq', 1, false)");
    AWARDS("collect");
    assert_sql("SELECT nextval('link_bases_id_seq')", "4");
}

static void collect_removes_only_what_nothing_needs(void **state)
{
    (void)state;
    open_with_expired_objects();
    AWARDS("collect");
    assert_sql(
        "SELECT string_agg(id || mood, ' ' ORDER BY id) FROM rota_awards.collected_ledger_bases",
        "10calm 16calm 20calm 22calm 30calm");
    assert_sql("SELECT count(*) FROM rota_awards.roles", "0");
}

static void collect_changes_no_points(void **state)
{
    (void)state;
    open_with_expired_objects();
    AWARDS("collect");
    assert_contains(AWARDS("replay")->out, "updated 0 objects and 0 links");
    sql_exec("UPDATE ledger_bases SET current_ceremony = -1 WHERE id = 11");
    assert_points(11, 0, 5 * pow(0.97, 52), 0);
    assert_contains(AWARDS("show", "30")->out, "LedgerPost 10 (collected) as of ceremony 52");
}

static void collect_keeps_what_a_kept_object_needs(void **state)
{
    (void)state;
    site_open("collect: {min_age: 1}");
    for (int id = 1; id <= 5; id++)
        site_object(id, id == 5 ? "LedgerUser" : "LedgerPost", id - 1, 0);
    for (int id = 10; id <= 12; id++)
        site_object(id, "LedgerPost", 0, 0);
    /* Both ends of the first link survive, one of them late. An end of the second does not. */
    site_link("'LinkReply', 5, 1, 10");
    site_link("'LinkReply', 1, 12, 11");
    site_import_ceremonies(1, 1);
    assert_string_equal(AWARDS("collect")->out, "collected 2 objects and 1 link\n");
    assert_sql("SELECT id FROM rota_awards.collected_ledger_bases ORDER BY id", "11\n12");
}

#define LIST_ROLES                                                                                 \
    "SELECT string_agg(user_id || ':' || priority, ' ' ORDER BY user_id) "                         \
    "FROM rota_awards.roles GROUP BY group_id ORDER BY group_id"

static void open_with_groups(void)
{
    static const struct {
        const char *type;
        int parent, child, number1;
    } links[] = {
        {"LinkRole", 100, 1, 10}, /* no ban holds the creator */
        {"LinkOwner", 2, 100},
        {"LinkOwner", 3, 100},
        {"LinkRole", 100, 3, 10},
        {"LinkRole", 100, 4, 35},
        {"LinkRole", 100, 5, 80},
        {"LinkFriend", 4, 6},
        {"LinkFriend", 4, 7}, /* 8: will be pending */
        {"LinkFriend", 3, 8},
        {"LinkRole", 100, 8, 30},
        {"LinkRole", 101, 3, 20},
        {"LinkGroupRoleDelegation", 100, 102},
        {"LinkGroupRoleDelegation", 101, 102},
    };

    site_open("");
    site_users(1, 9);
    site_object(100, "LedgerFullGroup", 1, 0);
    site_object(101, "LedgerFullGroup", 2, 0);
    site_object(102, "LedgerSubgroup", 7, 0);
    site_object(103, "LedgerSubgroup", 7, 0);
    site_version(104, 103, 1);
    for (size_t i = 0; i < ARRAY_LEN(links); i++)
        site_import_link(links[i].type, links[i].parent, links[i].child, links[i].number1);
    sql_exec("UPDATE link_bases SET approved_child = false WHERE id = 8;"
             "UPDATE ledger_bases SET creator_id = 9 WHERE id = 104;"
             "INSERT INTO group_settings (ledger_full_group_id, wildcard_role_reader, "
             "wildcard_role_banned) VALUES (100, 'Friend(Members)+Members', 'Friend(Banned)')");
}

static void a_dry_run_of_roles_changes_nothing(void **state)
{
    (void)state;
    open_with_groups();
    assert_string_equal(AWARDS("roles", "--dry-run")->out,
                        "18 roles in 4 groups; 18 would change\n");
    assert_sql(LIST_ROLES, "");
}

static void roles_follow_priorities_bans_and_delegation(void **state)
{
    (void)state;
    open_with_groups();
    AWARDS("roles");
    assert_sql(LIST_ROLES, "1:80 2:70 3:10 4:35 5:60 6:20 8:10\n"
                           "2:80 3:20\n"
                           "1:80 2:80 3:20 4:35 5:60 6:20 7:80 8:10\n"
                           "9:80");
    assert_sql("SELECT DISTINCT role FROM rota_awards.roles WHERE user_id = 4", "member");
}

static void roles_that_are_right_are_not_rewritten(void **state)
{
    (void)state;
    open_with_groups();
    AWARDS("roles");
    const char *before = site_fingerprint();
    AWARDS("roles");
    assert_string_equal(site_fingerprint(), before);
}

static void roles_are_written_despite_a_bad_wildcard(void **state)
{
    (void)state;
    open_with_groups();
    AWARDS("roles");
    sql_exec("UPDATE group_settings SET wildcard_role_reader = '*+Freind(Members)';"
             "SELECT rota_awards.delete(0, objects => '{5,101,103}')");
    assert_contains(AWARDS_EXIT(1, "roles")->err,
                    "group 100, wildcard_role_reader: position 3: \"Freind\" is neither");
    assert_sql(LIST_ROLES, "1:80 2:70 3:10 4:35 8:10\n1:80 2:70 3:10 4:35 7:80 8:10");
}

static void init_must_come_first(void **state)
{
    (void)state;
    assert_contains(AWARDS_EXIT(2, "ceremony")->err, "run \"rota-awards init\"");
}

static void init_creates_nothing_in_a_dry_run(void **state)
{
    (void)state;
    assert_contains(AWARDS("init", "--dry-run")->out,
                    "would create table ledger_bases, table link");
    assert_sql("SELECT to_regclass('ledger_bases'), to_regnamespace('rota_awards')", "NULL|NULL");
}

static void open_after_two_ceremonies(void)
{
    site_open("");
    site_users(1, 1);
    site_ceremony(1);
    site_ceremony(2);
}

static void bad_or_changed_settings_are_refused(void **state)
{
    (void)state;
    open_after_two_ceremonies();
    static const char *const cases[][2] = {
        {"fade: 2", "fade"},
        {"entitlement: {min: 200}", "min must not be more than max"},
        {"roles: {owner: 5}", "owner must have a higher priority than member_moderator"},
        {"user_types: []", "at least one type"},
        {"tables: {aux_links: a$body$b}", "must not be empty or contain"},
        {"fade: 0.001", "the setting fade is 0.001, but the site's SQL was built with 0.97"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write("jobs/awards.yaml", cases[i][0]);
        assert_contains(AWARDS_EXIT(2, "replay")->err, cases[i][1]);
    }
}

static void init_changes_the_rules_with_a_warning(void **state)
{
    (void)state;
    open_after_two_ceremonies();
    sandbox_write("jobs/awards.yaml", "fade: 0.001");
    const int64_t indexes = sql_int("SELECT count(*) FROM pg_index");
    const Process *init = AWARDS("init");
    assert_string_equal(init->out, "nothing is missing; installed the site's SQL\n");
    assert_contains(
        init->err,
        "built with 0.97; to apply the change to the ledger, run \"rota-awards replay\"");
    assert_int_equal(sql_int("SELECT count(*) FROM pg_index"), indexes);
    AWARDS("replay");
    assert_points(1, 10.01, 0, 0);
}

static void points_fade_to_zero_without_an_underflow(void **state)
{
    (void)state;
    site_open("fade: 0.001");
    site_users(1, 1);
    site_ceremony(1);
    site_ceremony(2);
    site_object(10, "LedgerPost", 1, 2);
    site_link("'LinkOwner', 1, 10, 1, 1, 0, 1");
    site_import_ceremonies(3, 200);
    assert_points(10, 0, 0, 0);
    site_ceremony(201);
    AWARDS("verify");
}

static void old_site_sql_is_replaced(void **state)
{
    (void)state;
    open_after_two_ceremonies();
    site_object(10, "LedgerPost", 1, 2);
    sql_exec("UPDATE rota_awards.installed SET sql_hash = ''; DROP FUNCTION rota_awards.add_link");
    assert_contains(site_ceremony(3)->err, "updating the site's SQL");
    site_link("'LinkOwner', 1, 10, 1");
    AWARDS("verify");
}

static void init_by_a_newer_release_is_refused(void **state)
{
    (void)state;
    site_open("");
    sql_exec("INSERT INTO rota_awards.migrations VALUES (99)");
    assert_contains(AWARDS_EXIT(2, "collect")->err, "is at version 99, newer than");
}

static void an_ordinary_role_with_odd_defaults_and_names_is_enough(void **state)
{
    (void)state;
    const char *url = server_use_odd_role("steward", "\"My Site\"");
    sql_exec("CREATE SCHEMA \"My Site\" AUTHORIZATION steward");
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/awards.yaml", "tables: {ledger_bases: \"it's; 100%\"}\nroot_id: 5\n"
                                      "user_types: [\"O'User\"]\ncollect: {min_age: 1}");
    AWARDS("init");

    Error err;
    Db *site = db_connect_plain(url, &err);
    assert_ok(site, &err);
    assert_string_equal(sql_text_on(site, "SELECT current_user"), "steward");
    sql_exec_on(site, "INSERT INTO \"it's; 100%%\" (id, type, creator_id, created_at) VALUES "
                      "(6, 'O''User', 5, '2020-01-12 23:00'), (7, 'LedgerPost', 6, '2020-01-01'), "
                      "(8, 'LedgerPost', 6, '2020-01-01'); SET search_path = ''");
    site_ceremony(1);
    sql_exec_on(site, "SELECT rota_awards.add_link('LinkOwner', 6, 7, 6, 4, 1, 3, 'U');"
                      "SELECT rota_awards.delete(6, '{1}'); SELECT rota_awards.undelete(6, '{1}')");
    db_close(site);
    assert_sql(
        "SELECT abs(date_part('epoch', now() - created_at)) < 3600 FROM \"My Site\".link_bases",
        "t");
    assert_points(6, 7, 0, 0);
    assert_contains(AWARDS("collect")->out, "collected 1 object ");
    AWARDS("verify");

    sql_exec("UPDATE \"My Site\".\"it's; 100%%\" SET current_up_points = 9 WHERE id = 7;"
             "INSERT INTO \"My Site\".\"it's; 100%%\" (id, type, creator_id) VALUES "
             "(900, 'LedgerFullGroup', 6)");
    AWARDS_EXIT(1, "verify");
    AWARDS("replay");
    assert_points(7, 3, 0, 0);
    assert_near(site_number(AWARDS("show", "7", "--json"), "up"), 3, 0);
    AWARDS("roles");
    assert_sql("TABLE rota_awards.roles", "900|6|80|creator");
}

static void the_demo_data_goes_through_every_command(void **state)
{
    (void)state;
    AWARDS("init");
    const char *demo = sandbox_read(sandbox_source_path("config/demo/awards.sql"));
    sql_exec("%s", demo);
    assert_contains(AWARDS("ceremony")->out, "held ceremony 70");
    sql_exec("%s", demo);
    assert_contains(AWARDS("verify")->out, "agree with a replay");
    assert_true(site_number(AWARDS("roles", "--json"), "roles") > 100);
    assert_true(site_number(AWARDS("collect", "--json"), "objects") > 0);
    AWARDS("verify");
}

static void init_names_the_columns_that_a_table_needs(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE ledger_bases (id bigint PRIMARY KEY)");
    assert_contains(AWARDS_EXIT(1, "init")->err,
                    "hint: the tables need the columns of Rating Stone's Database Design 1.56");
}

static void init_names_a_table_that_it_cannot_create(void **state)
{
    (void)state;
    sandbox_write("other.yaml", "tables: {aux_links: nowhere.aux}");
    assert_contains(AWARDS_EXIT(1, "init", "--config", "other.yaml")->err,
                    "cannot create table nowhere.aux: schema \"nowhere\" does not exist");
}

static void init_accepts_columns_of_other_types(void **state)
{
    (void)state;
    site_open("");
    sql_exec(
        "DROP VIEW rota_awards.all_objects, rota_awards.all_links, rota_awards.ceremonies, "
        "rota_awards.users, rota_awards.points CASCADE;"
        "ALTER TABLE link_bases ALTER number1 TYPE numeric, ALTER rating_ceremony TYPE numeric,"
        " ALTER rating_points_spent TYPE real, ALTER created_at TYPE timestamptz;"
        "ALTER TABLE ledger_bases ALTER current_ceremony TYPE bigint, ALTER created_at TYPE "
        "timestamptz");
    assert_contains(AWARDS_EXIT(2, "verify")->err,
                    "view rota_awards.points does not exist\n  hint: run \"rota-awards init\"");
    AWARDS("init");
    site_users(1, 1);
    site_ceremony(1);
    site_link("'LinkBonus', 0, 1, 0, 2, 0, 2, number1 => 5");
    site_ceremony(2);
    assert_points(1, 24.7, 1.94, 0);
}

static void verify_and_show_work_in_a_read_only_database(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 1);
    site_ceremony(1);
    site_link("'LinkBonus', 0, 1, 0, 2, 0, 2, number1 => 5");
    site_ceremony(2);

    setenv("PGOPTIONS", "-c default_transaction_read_only=on", 1);
    Process *verify = START("rota-awards", "verify");
    Process *show = START("rota-awards", "show", "1");
    unsetenv("PGOPTIONS");
    assert_exit(verify, 0);
    assert_contains(assert_exit(show, 0)->out, "up 24.7, meh 1.94, down 0");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SHARED_SERVER_TEST(a_dry_ceremony_changes_nothing),
        SHARED_SERVER_TEST(ceremonies_started_together_hold_one),
        SHARED_SERVER_TEST(a_ceremony_leaves_an_up_to_date_post_alone),
        SHARED_SERVER_TEST(a_ceremony_is_recorded_with_its_date),
        SHARED_SERVER_TEST(a_week_has_one_ceremony),
        SHARED_SERVER_TEST(a_missed_week_is_refused),
        SHARED_SERVER_TEST(a_future_week_needs_force),
        SHARED_SERVER_TEST(anniversaries_reward_the_years_posts),
        SHARED_SERVER_TEST(a_killed_ceremony_leaves_nothing_behind),
        SHARED_SERVER_TEST(verify_lists_what_differs),
        SHARED_SERVER_TEST(a_dry_replay_changes_nothing),
        SHARED_SERVER_TEST(replay_writes_only_the_rows_that_differ),
        SHARED_SERVER_TEST(replay_takes_flags_from_the_newest_markers),
        SHARED_SERVER_TEST(verify_names_each_wrong_column),
        SHARED_SERVER_TEST(an_impossible_rating_is_named),
        SHARED_SERVER_TEST(a_version_of_a_version_is_named),
        SERVER_TEST(a_large_replay_that_is_killed_commits_nothing),
        SERVER_TEST(a_large_replay_survives_a_deadlock_with_the_site),
        SERVER_TEST(a_large_replay_uses_two_connections_and_fires_no_column_trigger),
        SHARED_SERVER_TEST(show_lists_events_as_they_stood_at_a_time),
        SHARED_SERVER_TEST(show_gives_the_points_of_now_or_of_then),
        SHARED_SERVER_TEST(show_says_how_many_events_it_left_out),
        SHARED_SERVER_TEST(show_gives_an_entitlement_no_link),
        SHARED_SERVER_TEST(show_refuses_an_object_that_does_not_exist),
        SERVER_TEST(collect_waits_for_the_minimum_age),
        SERVER_TEST(a_dry_collect_changes_nothing),

        SERVER_TEST(collect_moves_sequences_past_the_ids_that_it_removes),
        SERVER_TEST(collect_removes_only_what_nothing_needs),
        SERVER_TEST(collect_changes_no_points),
        SERVER_TEST(collect_keeps_what_a_kept_object_needs),
        SHARED_SERVER_TEST(a_dry_run_of_roles_changes_nothing),
        SHARED_SERVER_TEST(roles_follow_priorities_bans_and_delegation),
        SHARED_SERVER_TEST(roles_that_are_right_are_not_rewritten),
        SHARED_SERVER_TEST(roles_are_written_despite_a_bad_wildcard),
        SERVER_TEST(init_must_come_first),
        SERVER_TEST(init_creates_nothing_in_a_dry_run),
        SHARED_SERVER_TEST(bad_or_changed_settings_are_refused),
        SERVER_TEST(init_changes_the_rules_with_a_warning),
        SHARED_SERVER_TEST(points_fade_to_zero_without_an_underflow),
        SHARED_SERVER_TEST(old_site_sql_is_replaced),
        SERVER_TEST(init_by_a_newer_release_is_refused),
        SERVER_TEST(an_ordinary_role_with_odd_defaults_and_names_is_enough),
        SERVER_TEST(the_demo_data_goes_through_every_command),
        SERVER_TEST(init_names_the_columns_that_a_table_needs),
        SERVER_TEST(init_names_a_table_that_it_cannot_create),
        SERVER_TEST(init_accepts_columns_of_other_types),
        SHARED_SERVER_TEST(verify_and_show_work_in_a_read_only_database),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
