/*
 * `rota-popularity scores` against the loop in "Decoupling Popularity Calculations from the Data
 * Refresh". Each measurement gets a fresh copy of one table, in cache and just checkpointed.
 */
#include "common/base/stop.h"
#include "common/db/protocol.h"
#include "jobs/kit/copy.h"
#include "tests/support/bench.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

enum {
    ROWS = 1000000,
    ROWS_BESIDE_OTHERS = 300000,
    MANY_ROWS = 10000000,
    MOST_CLIENT_BYTES = 32 << 20,
};

#define CREATE_TABLE                                                                               \
    "CREATE TABLE image (identifier uuid NOT NULL, created_on timestamptz DEFAULT '2024-01-01',"   \
    " updated_on timestamptz DEFAULT '2024-01-01', provider varchar(80), foreign_identifier text," \
    " url text, foreign_landing_url text, license text DEFAULT 'by-sa', creator text, title text," \
    " meta_data jsonb, standardized_popularity float8)"

#define COPY_ROWS                                                                                  \
    "COPY image (identifier, provider, foreign_identifier, url, foreign_landing_url, creator,"     \
    " title, meta_data) FROM STDIN (FREEZE)"

/* The paper's method, with the formula inlined, which is faster than its function. */
#define LOOP                                                                                       \
    "DO $$ DECLARE total bigint; k float8 := (SELECT constant FROM image_popularity_metrics"       \
    " WHERE provider = 'flickr'); BEGIN"                                                           \
    " CREATE TEMP TABLE work AS SELECT row_number() OVER () AS n, identifier FROM image"           \
    " WHERE provider = 'flickr' AND updated_on < now();"                                           \
    " CREATE INDEX ON work (n); SELECT count(*) INTO total FROM work;"                             \
    " FOR low IN 1..total BY 10000 LOOP"                                                           \
    " UPDATE image SET standardized_popularity ="                                                  \
    " (meta_data ->> 'views')::float8 / ((meta_data ->> 'views')::float8 + k)"                     \
    " WHERE identifier IN (SELECT identifier FROM work WHERE n >= low AND n < low + 10000"         \
    " FOR UPDATE SKIP LOCKED); COMMIT; END LOOP; END $$"

typedef struct {
    const char *jobs; /* NULL for the loop */
    bool writer;
    bool old_snapshot;
} Setup;

typedef struct {
    double seconds;
    double wal_mb;
    double growth; /* of the table and its indexes, in per cent */
    double p99_ms, worst_ms;
    int64_t client_bytes;
    const char *scores; /* a digest */
} Outcome;

/* Updates a random row about every millisecond, each in a durable transaction of its own. */
typedef struct {
    Db *db;
    int64_t rows;
    atomic_bool done;
    bool failed;
    double *latencies;
    size_t count, capacity;
} Writer;

/* As scattered as a random UUID, but known from the row's number. */
static ShortText identifier_of(int64_t row)
{
    Random random = {(uint64_t)row};
    const uint64_t high = random_next(&random);
    ShortText out;
    snprintf(out.text, sizeof out.text, "%016" PRIx64 "%016" PRIx64, high, random_next(&random));
    return out;
}

static void *write_rows(void *argument)
{
    Writer *writer = argument;
    Random random = {1};
    Error err;
    while (!writer->done && !writer->failed && stop_sleep(MILLISECOND, &err)) {
        const Duration started = clock_monotonic();
        writer->failed = !db_run(
            writer->db,
            "UPDATE image SET updated_on = updated_on + interval '1 second'"
            " WHERE identifier = $1",
            DB_ARGS(identifier_of(random_between(&random, 1, writer->rows)).text), NULL, &err);
        const double ms = duration_seconds(clock_monotonic() - started) * 1000;
        MEM_PUSH(writer->latencies, writer->count, writer->capacity, ms);
    }
    return NULL;
}

/* Three rows in five are Flickr's, spread over every page. Pages are full; nothing is scored. */
static void copy_rows(int64_t rows)
{
    static const char title[] = "title title title title title title title title title title ";
    Random random = {4};
    Error err;
    Buf line = {0};
    CopyIn in = {0};
    assert_ok(copy_in_start(&in, server_db(), COPY_ROWS, &err), &err);
    for (int i = 1; i <= rows; i++) {
        const bool is_flickr = random_between(&random, 1, 5) <= 3;
        const int32_t folder = (int32_t)random_between(&random, INT32_MIN, INT32_MAX);
        const int views = (int)random_between(&random, 0, 99999) / (1 + i % 100);
        buf_clear(&line);
        buf_printf(&line,
                   "%s\t%s\t%d\thttps://photos.example.org/%d/%d_b.jpg\t"
                   "https://www.example.org/photos/%d\tcreator %d\t%.*s\t{\"views\": \"%d\","
                   " \"license_url\": \"https://creativecommons.org/licenses/by-sa/2.0/\"}\n",
                   identifier_of(i).text, is_flickr ? "flickr" : "museum", i, folder, i, i,
                   i % 50000, 6 * (2 + i % 9), title, views);
        assert_ok(copy_add_raw(&in, line.data, line.length, &err), &err);
    }
    assert_ok(copy_in_finish(&in, NULL, &err), &err);
    buf_free(&line);
}

/* All at once, which keeps every core busy. */
static void create_indexes(void)
{
    static const char *const keys[] = {"identifier", "provider, md5(foreign_identifier)", "url"};
    Db *builders[ARRAY_LEN(keys)];
    Error err;
    for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
        builders[i] = db_connect(server_url(), &err);
        assert_ok(builders[i], &err);
        const char *sql = test_printf("SET maintenance_work_mem = '1GB';"
                                      "SET max_parallel_maintenance_workers = 0;"
                                      "CREATE UNIQUE INDEX image_%zu ON image (%s)",
                                      i, keys[i]);
        assert_ok(db_sent(builders[i], PQsendQuery(db_handle(builders[i]), sql), &err), &err);
    }
    for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
        PGresult *result = db_finish(builders[i], &err);
        assert_ok(result, &err);
        PQclear(result);
        db_close(builders[i]);
    }
    sql_exec("ALTER TABLE image ADD PRIMARY KEY USING INDEX image_0");
}

static void make_table(int64_t rows)
{
    const Duration started = clock_monotonic();
    sql_exec("BEGIN; " CREATE_TABLE);
    copy_rows(rows);
    sql_exec("COMMIT");
    create_indexes();
    /* The pages are frozen already; this records their free space, as in any table in use. */
    sql_exec("VACUUM (DISABLE_PAGE_SKIPPING, ANALYZE) image");
    sql_exec("CREATE EXTENSION IF NOT EXISTS pg_prewarm");
    RUN_OK("rota-popularity", "constants");
    bench_report(test_printf("making %s rows", text_count(rows).text), "%5.1f s",
                 duration_seconds(clock_monotonic() - started));
}

static int64_t table_bytes(Db *db)
{
    return strtoll(sql_text_on(db, "SELECT pg_total_relation_size('image')"), NULL, 10);
}

static Outcome measure_on(const char *url, int64_t rows, Setup setup)
{
    Db *db = server_connect(url);
    sql_exec_on(db, "SELECT pg_prewarm(oid) FROM pg_class WHERE relname ~ '^image' AND relam > 0");
    sql_exec_on(db, "CHECKPOINT");
    if (setup.old_snapshot)
        sql_exec_on(server_connect(url), "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT");
    const int64_t bytes = table_bytes(db);
    const char *lsn = sql_text_on(db, "SELECT pg_current_wal_insert_lsn()");
    Writer writer = {.db = setup.writer ? server_connect(url) : NULL, .rows = rows};
    pthread_t thread = 0;
    if (setup.writer)
        assert_int_equal(pthread_create(&thread, NULL, write_rows, &writer), 0);

    Outcome outcome = {0};
    const Duration started = clock_monotonic();
    if (setup.jobs)
        outcome.client_bytes = RUN_OK("rota-popularity", "scores", "--provider", "flickr", "--jobs",
                                      setup.jobs, "--database", url)
                                   ->peak_bytes;
    else
        sql_exec_on(server_connect(url), LOOP); /* like ours, a new process with nothing mapped */
    outcome.seconds = duration_seconds(clock_monotonic() - started);

    if (setup.writer) {
        writer.done = true;
        pthread_join(thread, NULL);
        assert_false(writer.failed);
        bench_median(writer.latencies, writer.count); /* sorts them */
        outcome.p99_ms = writer.latencies[writer.count * 99 / 100];
        outcome.worst_ms = writer.latencies[writer.count - 1];
        free(writer.latencies);
    }
    outcome.wal_mb = sql_double("SELECT (pg_current_wal_insert_lsn() - '%s') / 1e6", lsn);
    outcome.growth = 100 * (double)(table_bytes(db) - bytes) / (double)bytes;
    outcome.scores = sql_text_on(db, "SELECT count(standardized_popularity), sum(hashtextextended("
                                     "foreign_identifier || ' ' || standardized_popularity, 0))"
                                     " FROM image");
    return outcome;
}

static Outcome measure(int64_t rows, Setup setup)
{
    /* From PostgreSQL 15 on, the copy would go through the WAL. */
    sql_exec("CREATE DATABASE copy TEMPLATE %s %s", PQdb(db_handle(server_db())),
             PQserverVersion(db_handle(server_db())) >= 150000 ? "STRATEGY file_copy" : "");
    Error err;
    const char *url = arena_adopt(test_arena(), cluster_url(server_cluster(), "copy", &err));
    const Outcome outcome = measure_on(url, rows, setup);
    sql_exec("DROP DATABASE copy WITH (FORCE)");
    return outcome;
}

static void report(const char *what, const Outcome *outcome)
{
    bench_report(what, "%5.1f s, %5.0f MB of WAL, %4.1f%% growth", outcome->seconds,
                 outcome->wal_mb, outcome->growth);
}

static void report_speed(const Outcome *loop, const Outcome *ours, double target)
{
    assert_string_equal(ours->scores, loop->scores);
    const double ratio = loop->seconds / ours->seconds;
    bench_report("  speed against the loop", "%.2fx (target %.1fx: %s)", ratio, target,
                 bench_verdict(ratio >= target));
}

static void on_a_quiet_table(void **state)
{
    (void)state;
    const int64_t rows = bench_scaled(ROWS);
    make_table(rows);
    const Outcome loop = measure(rows, (Setup){0});
    report(test_printf("the loop, %s rows", text_count(rows).text), &loop);

    const Outcome one = measure(rows, (Setup){"1"});
    report("scores", &one);
    report_speed(&loop, &one, 3.5);
    bench_report("  growth", "target 12%%: %s", bench_verdict(one.growth <= 12));

    const Outcome two = measure(rows, (Setup){"2"});
    report("scores --jobs 2", &two);
    report_speed(&loop, &two, 5);
}

static void compare_beside(const char *what, int64_t rows, Setup setup)
{
    const Outcome loop = measure(rows, setup);
    setup.jobs = "1";
    const Outcome ours = measure(rows, setup);
    assert_string_equal(ours.scores, loop.scores);
    for (int i = 0; i < 2; i++) {
        const Outcome *outcome = i ? &ours : &loop;
        report(test_printf("%s beside %s", i ? "scores" : "the loop", what), outcome);
        if (setup.writer)
            bench_report("  the writer's latency", "p99 %.1f ms, worst %.0f ms", outcome->p99_ms,
                         outcome->worst_ms);
    }
}

static void beside_other_transactions(void **state)
{
    (void)state;
    const int64_t rows = bench_scaled(ROWS_BESIDE_OTHERS);
    make_table(rows);
    compare_beside("a writer", rows, (Setup){.writer = true});
    compare_beside("an old snapshot", rows, (Setup){.old_snapshot = true});
}

static void on_ten_times_the_rows(void **state)
{
    (void)state;
    double seconds_a_row[2];
    for (int i = 0; i < 2; i++) {
        const int64_t rows = bench_scaled(i ? MANY_ROWS : MANY_ROWS / 10);
        make_table(rows);
        const Outcome outcome = measure_on(server_url(), rows, (Setup){"1"});
        assert_sql("SELECT count(*) FROM image, image_popularity_metrics m, CAST(meta_data ->>"
                   " 'views' AS float8) x WHERE image.provider = m.provider"
                   " AND standardized_popularity IS DISTINCT FROM x / (x + constant)",
                   "0");
        report(test_printf("scores, %s rows", text_count(rows).text), &outcome);
        bench_report("  client memory", "%s (target 32 MiB: %s)",
                     text_size(outcome.client_bytes).text,
                     bench_verdict(outcome.client_bytes < MOST_CLIENT_BYTES));
        seconds_a_row[i] = outcome.seconds / (double)rows;
        sql_exec("DROP TABLE image");
    }
    bench_report("time for each row, large against small", "%.2fx",
                 seconds_a_row[1] / seconds_a_row[0]);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(on_a_quiet_table),
        SERVER_TEST(beside_other_transactions),
        SERVER_TEST(on_ten_times_the_rows),
    };
    bench_init(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
