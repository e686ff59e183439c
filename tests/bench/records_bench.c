/* The record reader on a million rows of each format, beside Jansson. */
#include "jobs/kit/records.h"
#include "tests/support/bench.h"

#include <inttypes.h>
#include <sys/resource.h>

static const RecordColumn columns[] = {
    {"id", true}, {"name", true}, {"score", true}, {"seen_at", true}, {0}};

/* What every reader must arrive at. */
static uint64_t add_row(uint64_t sum, int64_t id, size_t name_length, int64_t score, Timestamp time)
{
    return sum + (uint64_t)id + name_length + (uint64_t)score + (uint64_t)time;
}

static uint64_t write_files(int64_t count)
{
    Random random = {1};
    FILE *csv = fopen("a.csv", "w");
    FILE *lines = fopen("a.jsonl", "w");
    FILE *array = fopen("a.json", "w");
    uint64_t sum = 0;
    fputs("id,name,score,seen_at\n", csv);
    for (int64_t id = 0; id < count; id++) {
        char name[32];
        char object[256];
        const int64_t score = random_between(&random, 0, 1000000000);
        const Timestamp time = (1773072000 + id) * SECOND;
        const ShortText seen = timestamp_format(time);
        snprintf(name, sizeof name, "player %" PRId64, id % 10000);
        snprintf(object, sizeof object,
                 "{\"id\":%" PRId64 ",\"name\":\"%s\",\"score\":%" PRId64 ",\"seen_at\":\"%s\"}",
                 id, name, score, seen.text);
        fprintf(csv, "%" PRId64 ",%s,%" PRId64 ",%s\n", id, name, score, seen.text);
        fprintf(lines, "%s\n", object);
        fprintf(array, "%c%s", id ? ',' : '[', object);
        sum = add_row(sum, id, strlen(name), score, time);
    }
    fputs("]", array);
    fclose(array);
    fclose(lines);
    fclose(csv);
    return sum;
}

static uint64_t read_file(const char *path, bool digest)
{
    Error err;
    Records *records = records_open(path, columns, &(RecordOptions){.digest = digest}, &err);
    assert_ok(records, &err);
    uint64_t sum = 0;
    for (int64_t id = 0, score = 0, time = 0;
         records_next(records, &err) == RECORD_READ && records_integer(records, 0, &id, &err) &&
         records_integer(records, 2, &score, &err) && records_time(records, 3, &time, &err);)
        sum = add_row(sum, id, records_value(records, 1)->length, score, time);
    records_close(records);
    return sum;
}

static uint64_t read_plainly(const char *path)
{
    return read_file(path, false);
}

static uint64_t read_with_digest(const char *path)
{
    return read_file(path, true);
}

static uint64_t read_with_jansson(const char *path)
{
    FILE *file = fopen(path, "r");
    char line[256];
    uint64_t sum = 0;
    while (fgets(line, sizeof line, file)) {
        json_t *object = json_loads(line, 0, NULL);
        Timestamp time = 0;
        Error err;
        timestamp_parse(json_string_value(json_object_get(object, "seen_at")), &time, &err);
        sum = add_row(sum, json_integer_value(json_object_get(object, "id")),
                      json_string_length(json_object_get(object, "name")),
                      json_integer_value(json_object_get(object, "score")), time);
        json_decref(object);
    }
    fclose(file);
    return sum;
}

static void read_a_million_records(void **state)
{
    (void)state;
    static const struct {
        const char *what, *path;
        uint64_t (*read)(const char *path);
    } cases[] = {
        {"JSON Lines with Jansson, a line at a time", "a.jsonl", read_with_jansson},
        {"JSON Lines", "a.jsonl", read_plainly},
        {"a JSON array", "a.json", read_plainly},
        {"CSV", "a.csv", read_plainly},
        {"CSV, with its digest", "a.csv", read_with_digest},
    };
    const int64_t count = bench_scaled(1000000);
    const uint64_t expected = write_files(count);
    double baseline = 0;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        double seconds[3];
        for (size_t run = 0; run < ARRAY_LEN(seconds); run++) {
            const Duration started = clock_monotonic();
            assert_int_equal(cases[i].read(cases[i].path), expected);
            seconds[run] = duration_seconds(clock_monotonic() - started);
        }
        const double median = bench_median(seconds, ARRAY_LEN(seconds));
        baseline = i ? baseline : median;
        bench_report(cases[i].what, "%.2f million records a second, %.1fx",
                     (double)count / median / 1e6, baseline / median);
    }
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    bench_report("peak memory of the process", "%s", text_size(usage.ru_maxrss * 1024).text);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {SANDBOX_TEST(read_a_million_records)};
    bench_init(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
