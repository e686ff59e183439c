/* rota-votes against the paper's SQL, on the paper's tables and indexes. */
#include "jobs/kit/copy.h"
#include "tests/support/bench.h"
#include "tests/support/votes/site.h"

enum {
    VOTES = 2000000,
    VOTES_PER_USER = 40,
    VOTES_PER_GROUP = 20,
    FEWEST_IDS = 10, /* so that a tiny scale has pairs enough */
    SAMPLED_GROUPS = 1000,
    MOST_ROUNDS = 3,
};

/* Ten times the size takes minutes, so it gets one round, and only what the targets name. */
static bool is_large(void)
{
    return bench_scaled(VOTES) > 2 * VOTES;
}

/* The higher the power, the more go to a few ids. The prime scatters those. */
static int64_t draw_id(Random *random, int64_t ids, int power)
{
    return (int64_t)((double)ids * pow(random_fraction(random), power)) * 15485863 % ids;
}

/* A pair is passed over if its bit in a hashed set is taken, which leaves none to repeat. */
static void copy_votes(int64_t votes)
{
    const int64_t users = votes / VOTES_PER_USER + FEWEST_IDS;
    const int64_t groups = votes / VOTES_PER_GROUP + FEWEST_IDS;
    uint16_t *taken = mem_alloc((size_t)votes, sizeof *taken);
    Random random = {58};
    Error err;
    CopyIn in = {0};
    assert_ok(copy_in_start(&in, server_db(),
                            "COPY users_votes (userid, groupid, type) FROM STDIN "
                            "(FORMAT binary, FREEZE)",
                            &err),
              &err);
    for (int64_t copied = 0; copied < votes;) {
        const int64_t user = draw_id(&random, users, 2);
        const int64_t group = draw_id(&random, groups, 3);
        const uint64_t hash = random_next(&(Random){(uint64_t)(user * groups + group)});
        uint16_t *word = &taken[(hash >> 4) % (uint64_t)votes];
        if (*word >> (hash & 15) & 1)
            continue;
        *word |= (uint16_t)(1 << (hash & 15));
        copy_add_int32(&in, (int32_t)user);
        copy_add_int32(&in, (int32_t)group);
        copy_add_text(&in, random_between(&random, 0, 99) < 60 + group % 36 ? "Up" : "Down");
        assert_ok(copy_end_row(&in, &err), &err);
        copied++;
    }
    assert_ok(copy_in_finish(&in, NULL, &err), &err);
    free(taken);
}

static void generate_votes(void)
{
    const Duration started = clock_monotonic();
    site_create_tables();
    /* Both sides only read the votes, so sparing them the WAL speeds up nothing but this. */
    sql_exec("SET maintenance_work_mem = '2GB'; ALTER TABLE users_votes SET UNLOGGED");
    sql_exec("BEGIN; TRUNCATE users_votes");
    copy_votes(bench_scaled(VOTES));
    sql_exec("COMMIT");
    site_create_indexes();
    /* The baselines get as much memory as rota-votes gives itself. */
    sql_exec("SET work_mem = '64MB'");
    sql_exec("VACUUM ANALYZE users_votes");

    bench_report("votes", "%s, made in %.0f s", text_count(bench_scaled(VOTES)).text,
                 duration_seconds(clock_monotonic() - started));
    const char *const columns[] = {"userid", "groupid"};
    for (size_t i = 0; i < ARRAY_LEN(columns); i++)
        bench_report(test_printf("votes for each %s", columns[i]), "%s",
                     sql_text("SELECT format('%%s ids, median %%s, most %%s', count(*),"
                              "  percentile_disc(0.5) WITHIN GROUP (ORDER BY n), max(n)) "
                              "FROM (SELECT count(*) AS n FROM users_votes GROUP BY %s) AS counts",
                              columns[i]));
}

static void check_list(const PGresult *expected, const char *group)
{
    Error err;
    PGresult *stored = db_query(server_db(),
                                "SELECT similar_groupid, ups, total, score FROM torrents_similar "
                                "WHERE groupid = $1 ORDER BY rank",
                                DB_ARGS(group), &err);
    assert_ok(stored, &err);
    assert_int_equal(PQntuples(stored), PQntuples(expected));
    for (int row = 0; row < PQntuples(stored); row++)
        for (int column = 0; column < PQnfields(stored); column++)
            assert_near(db_double(stored, row, column), db_double(expected, row, column), 1e-12);
    PQclear(stored);
}

/* The seconds that the paper's query would take for every group, from a sample that it checks. */
static double estimate_paper(void)
{
    Error err;
    const int64_t groups = sql_int("SELECT count(*) FROM torrents_votes");
    PGresult *sample = db_query(server_db(),
                                "SELECT groupid FROM torrents_votes "
                                "ORDER BY md5(groupid::text) LIMIT $1",
                                DB_ARGS(DB_INT(SAMPLED_GROUPS / (is_large() ? 4 : 1))), &err);
    assert_ok(sample, &err);
    const char *query = site_list_query("$1", false, "binomial_ci", 10, 0);
    const int count = PQntuples(sample);
    Duration spent = 0;
    for (int row = 0; row < count; row++) {
        const char *group = db_text(sample, row, 0);
        const Duration started = clock_monotonic();
        PGresult *list = db_query_prepared(server_db(), query, DB_ARGS(group), &err);
        spent += clock_monotonic() - started;
        assert_ok(list, &err);
        check_list(list, group);
        PQclear(list);
    }
    PQclear(sample);

    const double each = duration_seconds(spent) / count;
    bench_report("the paper's query for every group", "%.1f s, from a random %d at %.2f ms each",
                 each * (double)groups, count, each * 1000);
    return each * (double)groups;
}

static double time_similar(const char *prepare, int64_t *peak_bytes)
{
    sql_exec("%s", prepare);
    sql_exec("VACUUM ANALYZE torrents_similar");
    const Process *similar = RUN_OK("rota-votes", "similar");
    *peak_bytes = MAX(*peak_bytes, similar->peak_bytes);
    return duration_seconds(similar->elapsed);
}

static void measure_similar_again(double paper, int64_t *peak_bytes)
{
    const double unchanged = time_similar("SELECT", peak_bytes);
    const double changed =
        time_similar("UPDATE torrents_similar SET ups = 0 WHERE rank = 1", peak_bytes);
    bench_report("similar, when every list has changed", "%.2f s, %.0fx (target 30x: %s)", changed,
                 paper / changed, bench_verdict(paper >= 30 * changed));
    bench_report("similar, when none has", "%.2f s, %.0fx", unchanged, paper / unchanged);
}

static void measure_similar(void)
{
    int64_t peak = 0;
    const double fresh = time_similar("TRUNCATE torrents_similar", &peak);
    const double paper = estimate_paper();
    bench_report("similar, into an empty table", "%.2f s, %.0fx (target 30x: %s; aim 100x: %s)",
                 fresh, paper / fresh, bench_verdict(paper >= 30 * fresh),
                 bench_verdict(paper >= 100 * fresh));
    if (!is_large())
        measure_similar_again(paper, &peak);
    bench_report("similar, peak memory", "%s (target 100 MiB for 2,000,000 votes: %s)",
                 text_size(peak).text,
                 bench_verdict(peak < MAX(bench_scaled(100 << 20), 100 << 20)));
}

/* What Gazelle's bin/rebuild-votes does, with the scores taken in the same pass. */
static const char plain_rebuild[] =
    "BEGIN;"
    "CREATE TEMPORARY TABLE fresh ON COMMIT DROP AS SELECT *, site_score(ups, total) FROM ("
    "  SELECT groupid, count(*) FILTER (WHERE type = 'Up') AS ups, count(*) AS total"
    "  FROM users_votes GROUP BY 1) AS counted;"
    "DELETE FROM torrents_votes; INSERT INTO torrents_votes TABLE fresh;"
    "COMMIT";

static void damage_totals(const char *damage)
{
    sql_exec("%s", damage);
    sql_exec("VACUUM ANALYZE torrents_votes");
}

static void measure_rebuild(const char *what, const char *damage, double target)
{
    const char *const digest = "SELECT count(*), sum(hashtext(s::text)) FROM torrents_votes AS s";
    const size_t rounds = is_large() ? 1 : MOST_ROUNDS;
    double plain[MOST_ROUNDS];
    double ours[MOST_ROUNDS];
    for (size_t round = 0; round < rounds; round++) {
        damage_totals(damage);
        plain[round] = bench_time_sql(plain_rebuild);
        const char *expected = sql_text("%s", digest);
        damage_totals(damage);
        ours[round] = duration_seconds(RUN_OK("rota-votes", "rebuild")->elapsed);
        assert_sql(digest, expected);
    }
    const double baseline = bench_median(plain, rounds);
    const double seconds = bench_median(ours, rounds);
    bench_report(what, "%.2f s against %.2f s, %.2f times as long (target %.0f: %s)", seconds,
                 baseline, seconds / baseline, target, bench_verdict(seconds <= target * baseline));
}

static void votes(void **state)
{
    (void)state;
    generate_votes();
    sql_exec("%s", plain_rebuild);
    measure_rebuild("rebuild, 1% of the rows wrong",
                    "UPDATE torrents_votes SET total = total + 1, score = score / 2 "
                    "WHERE random() < 0.01",
                    1);
    measure_rebuild("rebuild, every row wrong",
                    "UPDATE torrents_votes SET total = total + 1, score = score / 2", 3);
    if (!is_large())
        measure_rebuild("rebuild, every row missing", "DELETE FROM torrents_votes", 3);
    measure_similar();
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {SERVER_TEST(votes)};
    bench_init(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
