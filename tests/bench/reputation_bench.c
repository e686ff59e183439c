#include "tests/support/bench.h"
#include "tests/support/reputation/model.h"

enum {
    ROUNDS = 3
};

/*
 * Queues the `first` of `audits` over 35 days, each of a node picked at random. One node in a
 * hundred is troubled in each of four ways.
 */
static void queue_audits(int64_t nodes, int64_t audits, int64_t first)
{
    sql_exec("TRUNCATE audit_outcomes, reputations, nodes;"
             "INSERT INTO nodes (id) SELECT sha256(int8send(n)) FROM generate_series(0, %s - 1) n",
             DB_INT(nodes));
    sql_exec("INSERT INTO audit_outcomes "
             "SELECT i, sha256(int8send(n)),"
             "       CASE WHEN n %% 100 = 1 AND luck < 900 THEN 'failure'"
             "            WHEN n %% 100 = 2 AND luck < 500 THEN 'unknown'"
             "            WHEN n %% 100 = 3 AND luck < 700 THEN 'offline'"
             "            WHEN n %% 100 = 4 AND luck < 200 THEN 'contained'"
             "            WHEN luck < 20 THEN 'offline' WHEN luck < 22 THEN 'failure'"
             "            ELSE 'success' END,"
             "       timestamptz '2025-01-01' + i * (interval '35 days' / %s) "
             "FROM (SELECT i, abs(hashint8extended(i, 1) %% %s) n,"
             "             abs(hashint8extended(i, 2) %% 1000) luck"
             "      FROM generate_series(1::bigint, %s) i) dice",
             DB_INT(audits), DB_INT(nodes), DB_INT(first));
    sql_exec("VACUUM ANALYZE");
    sql_exec("CHECKPOINT");
}

static int64_t result_count(Process *process, const char *key)
{
    return json_integer_value(json_object_get(process_json(process), key));
}

/* The least that a transaction for each audit can cost: one prepared call, in one round trip. */
static double time_baseline(int64_t audits, int64_t *writes)
{
    Error err;
    const Duration started = clock_monotonic();
    for (int64_t id = 1; id <= audits; id++) {
        PGresult *result =
            db_query_prepared(server_db(), "SELECT model_apply($1)", DB_ARGS(DB_INT(id)), &err);
        assert_ok(result, &err);
        *writes += db_int(result, 0, 0);
        PQclear(result);
    }
    return duration_seconds(clock_monotonic() - started);
}

static void apply_against_a_transaction_for_each_audit(void **state)
{
    (void)state;
    const int64_t nodes = bench_scaled(20000);
    const int64_t audits = bench_scaled(1000000);
    const int64_t prefix = bench_scaled(30000);
    RUN_OK("rota-reputation", "init");

    queue_audits(nodes, audits, prefix);
    model_install(MODEL_SHIPPED);
    sql_exec("ANALYZE model_nodes");
    int64_t baseline_writes = 0;
    const double prefix_seconds = time_baseline(prefix, &baseline_writes);
    queue_audits(nodes, audits, prefix);
    RUN_OK("rota-reputation", "apply");
    model_assert_equal();

    double seconds[ROUNDS];
    int64_t peak = 0;
    Process *apply = NULL;
    for (int round = 0; round < ROUNDS; round++) {
        queue_audits(nodes, audits, audits);
        apply = RUN_OK("rota-reputation", "apply", "--json");
        seconds[round] = duration_seconds(apply->elapsed);
        peak = MAX(peak, apply->peak_bytes);
        assert_int_equal(result_count(apply, "applied") + result_count(apply, "ignored"), audits);
        assert_int_equal(sql_int("SELECT count(*) FROM audit_outcomes"), 0);
        RUN_OK("rota-reputation", "verify");
    }

    const double ours = bench_median(seconds, ROUNDS);
    const double baseline = prefix_seconds * (double)audits / (double)prefix;
    bench_report("audits", "%s of %s nodes", text_count(audits).text, text_count(nodes).text);
    bench_report("a transaction for each audit", "%.1f s for the first %s, so %.0f s for all",
                 prefix_seconds, text_count(prefix).text, baseline);
    bench_report("apply", "%.2f s (median of %d, %.2f to %.2f)", ours, ROUNDS, seconds[0],
                 seconds[ROUNDS - 1]);
    bench_report("speed-up (target 50x)", "%.0fx, %s", baseline / ours,
                 bench_verdict(baseline / ours >= 50));
    bench_report("peak memory (target 64 MiB)", "%s, %s", text_size(peak).text,
                 bench_verdict(peak < 64 << 20));
    bench_report("writes to nodes, a transaction for each", "%s for the first %s",
                 text_count(baseline_writes).text, text_count(prefix).text);
    bench_report("writes to nodes, apply", "%s for all",
                 text_count(result_count(apply, "nodes_written")).text);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest benchmarks[] = {
        SERVER_TEST(apply_against_a_transaction_for_each_audit),
    };
    bench_init(argc, argv);
    return cmocka_run_group_tests(benchmarks, NULL, NULL);
}
