#include "tests/support/awards/site.h"
#include "tests/support/bench.h"

#include <inttypes.h>

enum {
    CEREMONIES = 100,
    OBJECTS_PER_USER = 40,
    REPLAYS = 3,
};

/*
 * The obvious replay, done well: one statement for all users at ceremony n, then one for each row
 * that a link of that week changes, and none for a boost of nothing. It leaves the flags alone.
 */
static const char baseline[] =
    "CREATE PROCEDURE one_by_one(n integer) LANGUAGE plpgsql AS $$\n"
    "DECLARE l record; counts boolean;\n"
    "  held timestamp := (SELECT created_at FROM rota_awards.ceremonies WHERE number = n);\n"
    "BEGIN\n"
    "  WITH weekly AS (\n"
    "    SELECT u.id, least(greatest(10 + coalesce(sum(b.number1), 0), 0), 100)::float8 AS points\n"
    "    FROM rota_awards.users u LEFT JOIN link_bases b ON b.type = 'LinkBonus'\n"
    "      AND b.child_id = u.id AND b.rating_ceremony < n AND NOT b.deleted\n"
    "      AND b.approved_parent AND b.approved_child\n"
    "    WHERE u.created_at < held GROUP BY u.id\n"
    "  ), awarded AS (\n"
    "    UPDATE ledger_bases o SET current_up_points = current_up_points * 0.97 + points,\n"
    "      current_meh_points = current_meh_points * 0.97,\n"
    "      current_down_points = current_down_points * 0.97, current_ceremony = n\n"
    "    FROM weekly WHERE o.id = weekly.id RETURNING o.id,\n"
    "      CASE WHEN current_down_points > current_up_points THEN points / 2 ELSE points END)\n"
    "  INSERT INTO rota_awards.entitlements TABLE awarded\n"
    "  ON CONFLICT (user_id) DO UPDATE SET remaining = excluded.remaining;\n"
    "  COMMIT;\n"
    "  FOR l IN SELECT * FROM link_bases WHERE greatest(rating_ceremony, 0) = n\n"
    "           ORDER BY created_at, id LOOP\n"
    "    UPDATE ledger_bases SET current_ceremony = n,\n"
    "      current_up_points = greatest(current_up_points - l.rating_points_spent, 0),\n"
    "      current_down_points = current_down_points\n"
    "        + greatest(l.rating_points_spent - current_up_points, 0)\n"
    "    WHERE id = l.creator_id;\n"
    "    UPDATE rota_awards.entitlements\n"
    "    SET remaining = greatest(remaining - l.rating_points_spent, 0)\n"
    "    WHERE user_id = l.creator_id AND remaining > 0;\n"
    "    counts := NOT l.deleted AND l.approved_parent AND l.approved_child;\n"
    "    IF counts AND l.rating_points_boost_child > 0 THEN %s; END IF;\n"
    "    IF counts AND l.rating_points_boost_parent > 0 THEN %s; END IF;\n"
    "  END LOOP;\n"
    "END $$";

static const char *boost_statement(const char *end)
{
    static const char *const totals[][2] = {{"up", "U"}, {"meh", "M"}, {"down", "D"}};
    Buf sql = {0};
    buf_add(&sql, "UPDATE ledger_bases SET current_ceremony = n");
    for (size_t i = 0; i < ARRAY_LEN(totals); i++)
        buf_printf(&sql,
                   ", current_%s_points = current_%s_points * 0.97::float8 ^ (n - current_ceremony)"
                   " + CASE l.rating_direction WHEN '%s' THEN l.rating_points_boost_%s ELSE 0 END",
                   totals[i][0], totals[i][0], totals[i][1], end);
    buf_printf(&sql, " WHERE id = l.%s_id", end);
    return arena_adopt(test_arena(), buf_take(&sql));
}

static void add_objects(int64_t first, int64_t last, int64_t users)
{
    sql_exec("INSERT INTO ledger_bases (id, original_id, type, creator_id, string1, created_at) "
             "SELECT n, n, CASE WHEN n <= %" PRId64 " THEN 'LedgerUser' ELSE 'LedgerPost' END, "
             "1 + (n - 1) %% %" PRId64 ", 'Object ' || n, '%s' "
             "FROM generate_series(%" PRId64 ", %" PRId64 ") AS n",
             users, users, site_date(0), first, last);
}

/*
 * Half of the links are replies, which boost both ends; the rest are opinions, and a few bonuses.
 */
static void add_links(int64_t links, int64_t objects, int64_t users)
{
    sql_exec(
        "DO $$ DECLARE name text; BEGIN FOR name IN SELECT indexrelid::regclass FROM pg_index "
        "WHERE indrelid = 'link_bases'::regclass AND NOT indisprimary "
        "LOOP EXECUTE 'DROP INDEX ' || name; END LOOP; END $$;"
        "INSERT INTO link_bases (type, parent_id, child_id, creator_id, number1, deleted, "
        "approved_parent, approved_child, rating_points_spent, rating_points_boost_parent, "
        "rating_points_boost_child, rating_direction, rating_ceremony, created_at) "
        "SELECT CASE WHEN n %% 200 = 1 THEN 'LinkBonus' WHEN n %% 2 = 0 THEN 'LinkReply' "
        "ELSE 'LinkOpinion' END, "
        "CASE WHEN n %% 2 = 0 THEN ceil(random() * objects) ELSE creator END, "
        "ceil(random() * CASE WHEN n %% 200 = 1 THEN users ELSE objects END), creator, n %% 3 - 1, "
        "random() < 0.03, true, random() < 0.95, spent, spent * 0.25 * (1 - n %% 2), spent * 0.7, "
        "substr('UUUMD', 1 + n %% 5, 1), floor(week), timestamp '%s' + week * interval '1 week' "
        "FROM (SELECT n, users, objects, ceil(random() * users) AS creator, random() * 4 AS spent, "
        "(n - 1) * %d::float8 / links AS week "
        "FROM (VALUES (%" PRId64 ", %" PRId64 ", %" PRId64 ")) AS size (links, objects, users), "
        "generate_series(1, links) AS n) AS link",
        site_date(0), CEREMONIES + 1, links, objects, users);
    AWARDS("init");
    sql_exec("VACUUM ANALYZE link_bases");
}

/* Both sides start from full pages in which every cache is empty. */
static void empty_caches(void)
{
    sql_exec("CREATE TEMPORARY TABLE kept AS TABLE ledger_bases;"
             "UPDATE kept SET current_up_points = 0, current_meh_points = 0, "
             "current_down_points = 0, current_ceremony = -1;"
             "DELETE FROM ledger_bases; INSERT INTO ledger_bases SELECT * FROM kept ORDER BY id;"
             "DROP TABLE kept; TRUNCATE rota_awards.entitlements");
    sql_exec("VACUUM FULL ledger_bases");
    sql_exec("VACUUM ANALYZE ledger_bases");
}

static double seconds(const Process *process)
{
    return duration_seconds(process->elapsed);
}

static void generate(int64_t objects, int64_t links)
{
    const int64_t users = MAX(objects / OBJECTS_PER_USER, 1);
    AWARDS("init");
    sql_exec("SET session_replication_role = replica; SELECT setseed(0.97)");
    add_objects(1, objects, users);
    sql_exec("SELECT rota_awards.skip_used_ids()");
    site_import_ceremonies(1, CEREMONIES);
    add_links(links, objects, users);
}

/* The vacuums, which stand in for autovacuum on another core, are not counted. */
static double time_baseline(void)
{
    sql_exec(baseline, boost_statement("child"), boost_statement("parent"));
    double total = 0;
    for (int n = 0; n <= CEREMONIES; n++) {
        total += bench_time_sql(test_printf("CALL one_by_one(%d)", n));
        if (n % 5 == 0)
            sql_exec("VACUUM ledger_bases, rota_awards.entitlements");
    }
    return total;
}

static void replay_against_one_link_at_a_time(void **state)
{
    (void)state;
    const int64_t objects = bench_scaled(200000);
    const int64_t links = bench_scaled(1000000);
    generate(objects, links);

    double times[REPLAYS];
    int64_t peak = 0;
    for (int i = 0; i < REPLAYS; i++) {
        empty_caches();
        const Process *replay = AWARDS("replay");
        times[i] = seconds(replay);
        peak = MAX(peak, replay->peak_bytes);
    }
    const double replay = bench_median(times, REPLAYS);
    sql_exec("VACUUM ANALYZE ledger_bases");
    const double unchanged = seconds(AWARDS("replay"));
    bench_report("ledger", "%s links, %s objects, %d ceremonies", text_count(links).text,
                 text_count(objects).text, CEREMONIES);
    bench_report("replay, every row rewritten", "%.2f s, %s", replay, text_size(peak).text);
    bench_report("replay, nothing to write", "%.2f s", unchanged);

    empty_caches();
    const double one_by_one = time_baseline();
    AWARDS("verify");
    bench_report("PL/pgSQL, one link at a time", "%.1f s", one_by_one);
    bench_report("speed-up (target 20x)", "%.1fx %s", one_by_one / replay,
                 bench_verdict(one_by_one / replay >= 20));
}

static double time_ceremonies(int first_week)
{
    double times[5];
    for (int i = 0; i < (int)ARRAY_LEN(times); i++)
        times[i] = seconds(site_ceremony(first_week + i));
    return bench_median(times, ARRAY_LEN(times));
}

static void what_memory_and_ceremonies_follow(void **state)
{
    (void)state;
    const int64_t objects = bench_scaled(50000);
    const int64_t users = MAX(objects / OBJECTS_PER_USER, 1);
    generate(objects, objects);
    const int64_t few_links = AWARDS("replay")->peak_bytes;
    add_links(9 * objects, objects, users);
    const int64_t many_links = AWARDS("replay")->peak_bytes;
    bench_report("replay memory, 1 and 10 links an object", "%s and %s for %s objects",
                 text_size(few_links).text, text_size(many_links).text, text_count(objects).text);

    /* Weeks 106 to 155 have no anniversary. */
    site_ceremony(105);
    const double few_posts = time_ceremonies(106);
    add_objects(2 * objects, 11 * objects, users);
    sql_exec("UPDATE ledger_bases SET current_ceremony = 0 WHERE current_ceremony < 0");
    sql_exec("VACUUM ANALYZE ledger_bases");
    site_ceremony(111);
    bench_report("ceremony, then with 10 times the posts", "%.3f s and %.3f s for %s users",
                 few_posts, time_ceremonies(112), text_count(users).text);

    const double adding = bench_time_sql(test_printf(
        "DO $$ BEGIN SET synchronous_commit = off; FOR i IN 1..%" PRId64 " LOOP "
        "PERFORM rota_awards.add_link('LinkOpinion', i, i * 30, i, 0.5, 0, 0.5, 'U'); COMMIT; "
        "END LOOP; END $$",
        users));
    bench_report("add_link, without the wait for the disk", "%.2f ms",
                 adding / (double)users * 1000);
    AWARDS("verify");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest benchmarks[] = {
        SERVER_TEST(replay_against_one_link_at_a_time),
        SERVER_TEST(what_memory_and_ceremonies_follow),
    };
    bench_init(argc, argv);
    return cmocka_run_group_tests(benchmarks, NULL, NULL);
}
