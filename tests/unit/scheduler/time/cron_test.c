/* Random cron expressions, against a model that tries every minute of the calendar. */
#include "scheduler/time/schedule.h"
#include "tests/support/scheduler/zones.h"

/* A random cron expression, and what it means as plain tables. */
typedef struct {
    Buf text;
    bool allowed[5][60];
    bool restricted[5];
    bool last_day;
    int nth_weekday, nth; /* an nth of -1 is the last, and 0 is none */
} Model;

static void add_random_field(Random *random, Model *model, int field)
{
    static const int lows[] = {0, 0, 1, 1, 0};
    static const int highs[] = {59, 23, 31, 12, 7};
    static const int percent_starred[] = {10, 30, 50, 80, 50};
    const bool starred = random_between(random, 1, 100) <= percent_starred[field];
    model->restricted[field] = !starred;
    buf_separate(&model->text, " ");
    for (int terms = starred ? 1 : (int)random_between(random, 1, 3); terms > 0; terms--) {
        /* Clocks change in the small hours. */
        const int latest = field == 1 && random_between(random, 0, 2) ? 3 : highs[field];
        const int from = starred ? lows[field] : (int)random_between(random, lows[field], latest);
        const bool single = !starred && random_between(random, 0, 1);
        const int to = starred  ? highs[field]
                       : single ? from
                                : (int)random_between(random, from, highs[field]);
        const int step = starred || single ? 1 : (int)random_between(random, 1, 5);
        buf_add(&model->text, starred  ? "*"
                              : single ? test_printf("%d", from)
                                       : test_printf("%d-%d/%d", from, to, step));
        buf_add(&model->text, terms > 1 ? "," : "");
        for (int value = from; value <= to; value += step)
            model->allowed[field][field == 4 ? value % 7 : value] = true;
    }
    if (starred || random_between(random, 0, 2))
        return;
    if (field == 2) {
        model->last_day = true;
        buf_add(&model->text, ",L");
    } else if (field == 4) {
        model->nth_weekday = (int)random_between(random, 0, 6);
        model->nth = (int)random_between(random, -1, 5);
        if (model->nth)
            buf_add(&model->text, model->nth < 0
                                      ? test_printf(",%dL", model->nth_weekday)
                                      : test_printf(",%d#%d", model->nth_weekday, model->nth));
    }
}

static struct tm libc_wall(Timestamp wall)
{
    struct tm civil;
    gmtime_r(&(time_t){wall / SECOND}, &civil);
    return civil;
}

static bool model_matches(const Model *model, Timestamp wall)
{
    const struct tm t = libc_wall(wall);
    if (!model->allowed[0][t.tm_min] || !model->allowed[1][t.tm_hour] ||
        !model->allowed[3][t.tm_mon + 1])
        return false;
    const bool by_day =
        model->allowed[2][t.tm_mday] || (model->last_day && libc_wall(wall + DAY).tm_mday == 1);
    const bool is_nth = model->nth < 0 ? libc_wall(wall + WEEK).tm_mon != t.tm_mon
                                       : (t.tm_mday - 1) / 7 + 1 == model->nth;
    const bool by_weekday =
        model->allowed[4][t.tm_wday] || (t.tm_wday == model->nth_weekday && is_nth);
    return model->restricted[2] && model->restricted[4] ? by_day || by_weekday
                                                        : by_day && by_weekday;
}

/* Lives through every minute as a cron daemon would, and compares each firing. */
static int compare_with_model(const Model *model, const Schedule *schedule, Timestamp from,
                              Timestamp to)
{
    const bool follows_the_clock = !memchr(model->allowed[1], false, 24);
    Timestamp seen = from + libc_local(from).tm_gmtoff * SECOND;
    Timestamp last = from;
    int count = 0;
    for (Timestamp time = from + MINUTE; time < to; time += MINUTE) {
        const Timestamp wall = time + libc_local(time).tm_gmtoff * SECOND;
        bool fires = false;
        for (seen = follows_the_clock ? wall - MINUTE : seen; seen < wall; seen += MINUTE)
            fires |= model_matches(model, seen + MINUTE);
        if (!fires)
            continue;
        if (schedule_next(schedule, last) != time ||
            (count && schedule_previous(schedule, time) != last))
            fail_msg("\"%s\" in %s should fire at %s", schedule->text, zone_name(schedule->zone),
                     timestamp_format(time).text);
        last = time;
        count++;
    }
    assert_true(schedule_next(schedule, last) >= to);
    return count;
}

static void random_cron_agrees_with_a_brute_force_calendar(void **state)
{
    (void)state;
    static const char *const zones[] = {
        "America/New_York",  "Europe/London",    "Europe/Dublin",    "Australia/Lord_Howe",
        "America/Havana",    "America/Santiago", "Antarctica/Troll", "Pacific/Chatham",
        "Africa/Casablanca", "America/Nuuk"};
    Random random = {1};
    int ticks = 0;
    for (size_t round = 0; round < 200; round++) {
        const char *zone = zones[round / 20];
        Model model = {0};
        for (int field = 0; field < 5; field++)
            add_random_field(&random, &model, field);
        Schedule schedule;
        Error err;
        if (schedule_parse(buf_text(&model.text), zone_of(zone), 0, &schedule, &err)) {
            const Timestamp day =
                test_time("2020-01-01") + random_between(&random, 0, 40 * 365) * DAY;
            const Timestamp change =
                MIN(zone_span(schedule.zone, day).end, day + YEAR) / MINUTE * MINUTE;
            use_libc_zone(zone);
            ticks += compare_with_model(&model, &schedule, change - DAY,
                                        change + (round % 10 ? DAY : 32 * DAY));
        } else {
            assert_contains(err.message, "can never fire");
        }
        buf_free(&model.text);
    }
    assert_true(ticks > 5000);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_cron_agrees_with_a_brute_force_calendar),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
