/* `constants` against one percentile_disc for each provider; `load` and `publish` against SQL. */
#include "tests/support/bench.h"
#include "tests/support/popularity/popularity.h"

#include <inttypes.h>

enum {
    ROUNDS = 5
};

#define LONG_TAIL "floor(exp(random() * random() * 14)) - 1"

/* Of every 20 rows, 8 are flickr's, 4 belong to the other scored providers and 8 to none. */
static void fill(int64_t rows, const char *metric)
{
    sql_exec(
        "SELECT setseed(0.4);"
        "INSERT INTO image (provider, foreign_identifier, foreign_landing_url, url, license,"
        " license_version, title, meta_data)"
        " SELECT provider, n, 'https://example.org/photos/' || n,"
        "  'https://example.org/files/' || n || '.jpg', 'by', '4.0', md5(n::text),"
        "  jsonb_build_object(metric, (%s)::text, 'license_url', 'https://example.org/by/4.0/')"
        " FROM generate_series(1, %" PRId64 ") AS n,"
        "  coalesce((ARRAY['nappy', 'rawpixel', 'stocksnap', 'wikimedia'])[n %% 20 + 1],"
        "   CASE WHEN n %% 20 < 12 THEN 'flickr' ELSE 'museum' END) AS provider,"
        "  coalesce((ARRAY['downloads', 'download_count', 'downloads_raw',"
        "   'global_usage_count'])[n %% 20 + 1], 'views') AS metric",
        metric, rows);
    sql_exec("VACUUM (FREEZE, ANALYZE) image");
    sql_exec("CHECKPOINT");
}

/* As Openverse does it, on a connection of its own and with memory enough to sort in. */
static double time_percentile_disc(void)
{
    static const char *const metrics[][2] = {
        {"flickr", "views"},
        {"nappy", "downloads"},
        {"rawpixel", "download_count"},
        {"stocksnap", "downloads_raw"},
        {"wikimedia", "global_usage_count"},
    };
    const Duration started = clock_monotonic();
    Db *db = server_connect(server_url());
    sql_exec_on(db, "SET work_mem = '64MB'");
    for (size_t i = 0; i < ARRAY_LEN(metrics); i++) {
        const char *raw =
            sql_text_on(db,
                        "SELECT percentile_disc(0.85) WITHIN GROUP (ORDER BY"
                        " (meta_data ->> '%s')::float8) FROM image WHERE provider = '%s'",
                        metrics[i][1], metrics[i][0]);
        assert_string_equal(raw, sql_text("SELECT val FROM image_popularity_metrics"
                                          " WHERE provider = '%s'",
                                          metrics[i][0]));
    }
    return duration_seconds(clock_monotonic() - started);
}

static void compare_constants(const char *what, const char *metric)
{
    const int64_t rows = bench_scaled(1000000);
    POPULARITY_OK("init");
    sql_exec("ALTER TABLE image DROP CONSTRAINT image_pkey; DROP INDEX image_url_idx,"
             " image_provider_md5_idx");
    fill(rows, metric);
    sql_exec("CREATE UNIQUE INDEX ON image (provider, md5(foreign_identifier))");

    double ours[ROUNDS], theirs[ROUNDS];
    int64_t peak = 0;
    for (int i = 0; i < ROUNDS; i++) {
        const Process *constants = POPULARITY_OK("constants");
        ours[i] = duration_seconds(constants->elapsed);
        peak = MAX(peak, constants->peak_bytes);
        theirs[i] = time_percentile_disc();
    }
    const double our_time = bench_median(ours, ROUNDS), their_time = bench_median(theirs, ROUNDS);
    bench_report(what, "%s rows in %.2f s and %s; percentile_disc %.2f s: %.2fx (target 1x: %s)",
                 text_count(rows).text, our_time, text_size(peak).text, their_time,
                 their_time / our_time, bench_verdict(our_time <= their_time));
}

static void constants_of_long_tailed_counts(void **state)
{
    (void)state;
    compare_constants("constants, long tail", LONG_TAIL);
}

static void constants_of_evenly_spread_counts(void **state)
{
    (void)state;
    compare_constants("constants, even to 100,000", "floor(random() * 1e5)");
}

static void constants_of_counts_that_never_repeat(void **state)
{
    (void)state;
    compare_constants("constants, all distinct", "floor(random() * 1e9)");
}

#define TSV_COLUMNS                                                                                \
    "foreign_identifier, foreign_landing_url, url, thumbnail, filetype, filesize, license,"        \
    " license_version, creator, creator_url, title, meta_data, tags, category, watermarked,"       \
    " provider, source, ingestion_type, width, height"

static const char *checksum(Db *db, const char *table)
{
    return sql_text_on(db, "SELECT count(*), sum(hashtext(ROW(" TSV_COLUMNS ")::text)) FROM %s",
                       table);
}

static void load_and_publish(void **state)
{
    (void)state;
    const int64_t rows = bench_scaled(500000);
    POPULARITY_OK("init");
    fill(rows, LONG_TAIL);
    POPULARITY_OK("constants");
    const char *expected = checksum(server_db(), "image");
    RUN_OK("rota", "db", "psql", "--", "-c", "\\copy image (" TSV_COLUMNS ") to in.tsv");

    sql_exec("TRUNCATE image; CHECKPOINT");
    const Process *copy =
        RUN_OK("rota", "db", "psql", "--", "-c", "\\copy image (" TSV_COLUMNS ") from in.tsv");
    sql_exec("TRUNCATE image; CHECKPOINT");
    const Process *load = POPULARITY_OK("load", "in.tsv");
    assert_string_equal(checksum(server_db(), "image"), expected);
    bench_report("load", "%s rows in %.1f s and %s; a bare COPY, which merges nothing, %.1f s",
                 text_count(rows).text, duration_seconds(load->elapsed),
                 text_size(load->peak_bytes).text, duration_seconds(copy->elapsed));

    const char *target = server_new_database();
    POPULARITY_OK("publish", "--to", target);
    Process *publish = POPULARITY_OK("publish", "--to", target, "--json");
    assert_string_equal(checksum(server_connect(target), "image"), expected);
    bench_report("publish", "%s rows in %.1f s and %s; the swap took %.0f ms",
                 text_count(rows).text, duration_seconds(publish->elapsed),
                 text_size(publish->peak_bytes).text,
                 1000 * json_real_value(json_object_get(process_json(publish), "swap_seconds")));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(constants_of_long_tailed_counts),
        SERVER_TEST(constants_of_evenly_spread_counts),
        SERVER_TEST(constants_of_counts_that_never_repeat),
        SERVER_TEST(load_and_publish),
    };
    bench_init(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
