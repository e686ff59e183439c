/* rota-votes beside voters, readers and other copies of itself, and when it is killed. */
#include "tests/support/votes/site.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

/* The two ways in which a site keeps torrents_votes. Both take group, upvotes and votes added. */
static const char increment_function[] =
    "CREATE FUNCTION increment(g int, up int, n int) RETURNS void LANGUAGE sql AS $$"
    "  INSERT INTO torrents_votes AS s VALUES (g, up, n, site_score(up, n))"
    "  ON CONFLICT (groupid) DO UPDATE"
    "  SET ups = s.ups + up, total = s.total + n, score = site_score(s.ups + up, s.total + n) $$";

#define RECOUNT_INSERT(group)                                                                      \
    "INSERT INTO torrents_votes SELECT *, site_score(ups, total) FROM ("                           \
    "  SELECT groupid, count(*) FILTER (WHERE type = 'Up') AS ups, count(*) AS total"              \
    "  FROM users_votes WHERE groupid = " group " GROUP BY 1) AS counted;"

static const char recount_function[] =
    "CREATE FUNCTION recount(g int, up int, n int) RETURNS void LANGUAGE sql AS $$"
    "  DELETE FROM torrents_votes WHERE groupid = g;" RECOUNT_INSERT("g") "$$";

static const char *const styles[] = {"increment", "recount"};

static void create_site(void)
{
    site_create();
    sql_exec("%s; %s", increment_function, recount_function);
}

/* Groups 1 to 3 with two upvotes each, and a summary that is right. */
static void reset_votes(void)
{
    sql_exec("TRUNCATE users_votes, torrents_votes;"
             "INSERT INTO users_votes SELECT u, g, 'Up'"
             "  FROM generate_series(1, 2) AS u, generate_series(1, 3) AS g;"
             "SELECT recount(g, 0, 0) FROM generate_series(1, 3) AS g");
}

/* Copies of rota-votes that are waiting for a lock of this kind, which is a pattern. */
static int64_t waiting(const char *kind)
{
    return sql_int("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
                   "  AND application_name = 'rota-votes' AND wait_event_type = 'Lock'"
                   "  AND wait_event ~ '%s'",
                   kind);
}

static void a_vote_that_commits_after_the_comparison_is_counted_once(void **state)
{
    (void)state;
    static const char *const damage[] = {
        "UPDATE torrents_votes SET total = 9 WHERE groupid = 2",
        "DELETE FROM torrents_votes WHERE groupid = 2",
        "DELETE FROM users_votes WHERE groupid = 2",
    };
    create_site();
    Db *voter = server_connect(server_url());
    for (size_t style = 0; style < ARRAY_LEN(styles); style++) {
        for (size_t i = 0; i < ARRAY_LEN(damage); i++) {
            reset_votes();
            sql_exec("%s; UPDATE torrents_votes SET ups = 0 WHERE groupid <> 2", damage[i]);
            sql_exec_on(voter,
                        "BEGIN; INSERT INTO users_votes VALUES (7, 2, 'Up');"
                        "SELECT %s(2, 1, 1)",
                        styles[style]);
            Process *rebuild = START("rota-votes", "rebuild");
            WAIT_FOR(waiting("."));
            /* The other groups are done and free, so the voter can go on to them. */
            assert_sql("SELECT ups FROM torrents_votes WHERE groupid <> 2 FOR UPDATE NOWAIT",
                       "2\n2");
            sql_exec_on(voter,
                        "INSERT INTO users_votes VALUES (7, 1, 'Down');"
                        "SELECT %s(1, 0, 1); COMMIT",
                        styles[style]);
            assert_exit(rebuild, 0);
            assert_int_equal(site_wrong_totals(), 0);
        }
    }
}

static void a_vote_that_reaches_the_summary_late_is_counted_once(void **state)
{
    (void)state;
    create_site();
    Db *voter = server_connect(server_url());
    for (size_t style = 0; style < ARRAY_LEN(styles); style++) {
        reset_votes();
        sql_exec("UPDATE torrents_votes SET total = 9 WHERE groupid = 1;"
                 "DELETE FROM torrents_votes WHERE groupid = 2;"
                 "DELETE FROM users_votes WHERE groupid = 3");
        sql_exec_on(voter, "BEGIN; INSERT INTO users_votes SELECT 7, generate_series(1, 3), 'Up'");
        assert_contains(RUN_OK("rota-votes", "rebuild")->out, "repaired 3 wrong rows");
        sql_exec_on(voter, "SELECT %s(g, 1, 1) FROM generate_series(1, 3) AS g; COMMIT",
                    styles[style]);
        assert_int_equal(site_wrong_totals(), 0);
    }
}

static void a_new_row_does_not_collide_with_a_recount(void **state)
{
    (void)state;
    create_site();
    reset_votes();
    sql_exec("DELETE FROM torrents_votes WHERE groupid = 2");
    Db *voter = server_connect(server_url());
    sql_exec_on(voter, "BEGIN; INSERT INTO users_votes VALUES (7, 2, 'Up');"
                       "DELETE FROM torrents_votes WHERE groupid = 2");
    Process *rebuild = START("rota-votes", "rebuild");
    WAIT_FOR(waiting("relation"));
    sql_exec_on(voter, RECOUNT_INSERT("2") "COMMIT");
    assert_exit(rebuild, 0);
    assert_int_equal(site_wrong_totals(), 0);
}

static void a_long_transaction_holds_up_only_its_own_group(void **state)
{
    (void)state;
    create_site();
    reset_votes();
    sql_exec("DELETE FROM torrents_votes");
    Db *voter = server_connect(server_url());
    sql_exec_on(voter, "BEGIN; INSERT INTO users_votes VALUES (7, 3, 'Up');"
                       "SELECT increment(3, 1, 1)");
    Process *rebuild = START("rota-votes", "rebuild");
    WAIT_FOR(sql_int("SELECT count(*) FROM torrents_votes") == 2 && waiting("transactionid"));
    sql_exec_on(voter, "COMMIT");
    assert_contains(assert_exit(rebuild, 0)->err, "without the table's lock");
    assert_int_equal(site_wrong_totals(), 0);
}

static void a_group_that_is_deleted_meanwhile_gets_no_row(void **state)
{
    (void)state;
    create_site();
    reset_votes();
    sql_exec(
        "DELETE FROM torrents_votes;"
        "CREATE TABLE groups (id int PRIMARY KEY); INSERT INTO groups VALUES (1), (2), (3);"
        "ALTER TABLE users_votes ADD FOREIGN KEY (groupid) REFERENCES groups ON DELETE CASCADE;"
        "ALTER TABLE torrents_votes ADD FOREIGN KEY (groupid) REFERENCES groups"
        "  ON DELETE CASCADE");
    Db *admin = server_connect(server_url());
    sql_exec_on(admin, "BEGIN; SELECT FROM groups WHERE id = 2 FOR UPDATE");
    Process *rebuild = START("rota-votes", "rebuild");
    WAIT_FOR(waiting("transactionid"));
    sql_exec_on(admin, "DELETE FROM groups WHERE id = 2; COMMIT");
    assert_exit(rebuild, 0);
    assert_int_equal(site_wrong_totals(), 0);
}

enum {
    VOTERS = 3,
    GROUPS = 240,
};

typedef struct {
    Db *db;
    const char *style;
    int number;
    Random random;
    pthread_t thread;
    int failures;
} Voter;

static atomic_bool keep_voting;
static atomic_int votes_cast;

/* Casts or clears votes, on groups of its own: then only `rebuild` can get in its way. */
static void *vote(void *context)
{
    Voter *voter = context;
    while (keep_voting) {
        const int group = (int)random_between(&voter->random, 0, GROUPS / VOTERS - 1) * VOTERS;
        char *sql = mem_printf(
            "WITH v (u, g, t) AS (VALUES (%d, %d, '%s'::vote_type)),"
            "  gone AS (DELETE FROM users_votes USING v WHERE (userid, groupid) = (u, g)"
            "    RETURNING type, -1 AS n),"
            "  new AS (INSERT INTO users_votes SELECT * FROM v WHERE NOT EXISTS (TABLE gone)"
            "    RETURNING type, 1 AS n) "
            "SELECT %s(g, CASE type WHEN 'Up' THEN n ELSE 0 END, n)"
            "  FROM v, (TABLE gone UNION ALL TABLE new) AS change; SELECT pg_sleep(0.001)",
            (int)random_between(&voter->random, 0, 9), group + voter->number,
            random_between(&voter->random, 0, 2) ? "Up" : "Down", voter->style);
        Error err;
        voter->failures += !db_exec(voter->db, sql, &err);
        votes_cast++;
        free(sql);
    }
    return NULL;
}

/* Runs two rebuilds beside the voters, and returns whether either had to do without its lock. */
static bool rebuild_twice_while_reading(void)
{
    const int before = votes_cast;
    Process *first = START("rota-votes", "rebuild", "--batch-size", "4");
    Process *second = START("rota-votes", "rebuild", "--batch-size", "50");
    WAIT_FOR(sql_int("SELECT 1 / count(*) FROM torrents_votes") == 0 && process_has_ended(first) &&
             process_has_ended(second) && votes_cast > before);
    return strstr(assert_exit(first, 0)->err, "without the table's lock") ||
           strstr(assert_exit(second, 0)->err, "without the table's lock");
}

static void no_vote_is_lost_under_load(void **state)
{
    (void)state;
    create_site();
    site_draw_votes(1, 3000, 40, GROUPS - 1);
    sql_exec("VACUUM users_votes");
    RUN_OK("rota-votes", "rebuild");
    static Voter voters[VOTERS];
    for (int i = 0; i < VOTERS; i++)
        voters[i] = (Voter){server_connect(server_url()), .number = i, .random = {i}};

    for (int round = 0; round < 4; round++) {
        sql_exec("UPDATE torrents_votes SET total = total + 5;"
                 "DELETE FROM torrents_votes WHERE groupid %% 4 = %d %% 4;"
                 "DELETE FROM users_votes WHERE groupid %% 20 = %d",
                 round, round);
        keep_voting = true;
        for (int i = 0; i < VOTERS; i++) {
            voters[i].style = styles[round % 2];
            voters[i].failures = 0;
            assert_int_equal(pthread_create(&voters[i].thread, NULL, vote, &voters[i]), 0);
        }
        const bool went_without_lock = rebuild_twice_while_reading();
        keep_voting = false;
        for (int i = 0; i < VOTERS; i++) {
            pthread_join(voters[i].thread, NULL);
            assert_true(voters[i].failures == 0 || went_without_lock);
        }
        /* What an increment leaves of a group whose last vote is cleared. */
        sql_exec("DELETE FROM torrents_votes WHERE (ups, total) = (0, 0)");
        assert_int_equal(site_wrong_totals(), 0);
    }
}

static const char *const all_lists = "SELECT md5(string_agg(s::text, '' ORDER BY groupid, rank)) "
                                     "FROM torrents_similar AS s";

static void create_lists(void)
{
    site_create();
    site_draw_votes(2, 1000, 100, 150);
    sql_exec("UPDATE users_votes SET groupid = -groupid WHERE groupid %% 5 = 1");
    RUN_OK("rota-votes", "similar", "--top", "2");
}

/* Makes a run that replaces this group's list wait in the middle of its transaction. */
static Db *hold_list(int group)
{
    Db *holder = server_connect(server_url());
    sql_exec_on(holder, "BEGIN; SELECT FROM torrents_similar WHERE groupid = %d FOR UPDATE", group);
    return holder;
}

static void only_runs_that_overlap_wait_for_each_other(void **state)
{
    (void)state;
    create_lists();
    sql_exec(
        "INSERT INTO torrents_similar SELECT g, 1, 1, 1, 1, 1 FROM generate_series(900, 905) g");
    Db *holder = hold_list(3);
    Process *first = START("rota-votes", "similar", "--shard", "1/3");
    WAIT_FOR(waiting("transactionid"));
    Process *again = START("rota-votes", "similar", "--shard", "1/3");
    WAIT_FOR(waiting("advisory"));

    Process *second = START("rota-votes", "similar", "--shard", "2/3");
    RUN_OK("rota-votes", "similar", "--shard", "3/3");
    assert_exit(second, 0);
    assert_sql("SELECT (groupid % 3 + 3) % 3, max(rank), count(*) FILTER (WHERE groupid >= 900) "
               "FROM torrents_similar GROUP BY 1 ORDER BY 1",
               "0|2|2\n1|10|0\n2|10|0");

    Process *whole = START("rota-votes", "similar");
    WAIT_FOR(waiting("advisory") == 2);
    sql_exec_on(holder, "COMMIT");
    assert_lacks(assert_exit(first, 0)->out, "; 0 changed");
    assert_contains(assert_exit(again, 0)->out, "; 0 changed");
    assert_contains(assert_exit(whole, 0)->out, "; 0 changed");
    assert_contains(whole->err, "waiting for another run");
    assert_int_equal(site_wrong_lists(site_list_query("g.id", false, "binomial_ci", 10, 0)), 0);
}

/* Signals the process once it waits, and sees that it leaves no query behind. */
static void interrupt(Process *process, int signal)
{
    WAIT_FOR(waiting("transactionid"));
    process_signal(process, signal);
    assert_exit(process, signal == SIGKILL ? 128 + SIGKILL : 1);
    WAIT_FOR(!waiting("."));
}

static void an_interrupted_rebuild_keeps_the_batches_that_it_committed(void **state)
{
    (void)state;
    create_lists();
    VOTES("rebuild");
    sql_exec("UPDATE torrents_votes SET ups = ups + 1");
    Db *holder = server_connect(server_url());
    sql_exec_on(holder, "BEGIN; SELECT FROM torrents_votes WHERE groupid = 100 FOR UPDATE");

    Process *rebuild = START("rota-votes", "rebuild");
    interrupt(rebuild, SIGTERM);
    assert_contains(rebuild->out, "stopped after repairing");
    assert_int_equal(site_wrong_totals(), 1);

    sql_exec_on(holder, "COMMIT");
    assert_contains(VOTES("rebuild")->out, "repaired 1 wrong row ");
}

static void an_interrupted_similar_leaves_the_old_lists(void **state)
{
    (void)state;
    create_lists();
    const char *old_lists = sql_text("%s", all_lists);
    Db *holder = hold_list(100);
    interrupt(START("rota-votes", "similar"), SIGTERM);
    interrupt(START("rota-votes", "similar"), SIGKILL);
    assert_sql(all_lists, old_lists);

    sql_exec_on(holder, "COMMIT");
    VOTES("similar");
    assert_int_equal(site_wrong_lists(site_list_query("g.id", false, "binomial_ci", 10, 0)), 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_vote_that_commits_after_the_comparison_is_counted_once),
        SERVER_TEST(a_vote_that_reaches_the_summary_late_is_counted_once),
        SERVER_TEST(a_new_row_does_not_collide_with_a_recount),
        SERVER_TEST(a_long_transaction_holds_up_only_its_own_group),
        SERVER_TEST(a_group_that_is_deleted_meanwhile_gets_no_row),
        SERVER_TEST(no_vote_is_lost_under_load),
        SERVER_TEST(only_runs_that_overlap_wait_for_each_other),
        SERVER_TEST(an_interrupted_rebuild_keeps_the_batches_that_it_committed),
        SERVER_TEST(an_interrupted_similar_leaves_the_old_lists),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
