#include "common/base/file.h"
#include "scheduler/time/schedule.h"
#include "scheduler/time/tzif.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <time.h>

#define YEAR (365 * DAY)

static const Zone *zone_of(const char *name)
{
    Error err;
    const Zone *zone = zone_find(name, &err);
    assert_ok(zone, &err);
    return zone;
}

static Schedule schedule_of(const char *text, const char *zone)
{
    Error err;
    Schedule schedule;
    assert_ok(schedule_parse(text, zone_of(zone), 0, &schedule, &err), &err);
    return schedule;
}

static TextList every_zone(void)
{
    Buf table = {0};
    Error err;
    assert_ok(file_read(test_printf("%s/zone.tab", zone_folder()), 1 << 20, &table, &err), &err);
    TextList zones = {arena_alloc(test_arena(), table.length / 20, sizeof(char *)), 0};
    for (char *rest = table.data, *line = NULL; (line = strsep(&rest, "\n"));) {
        char name[100];
        if (*line != '#' && sscanf(line, "%*s %*s %99s", name) == 1)
            zones.items[zones.count++] = test_printf("%s", name);
    }
    buf_free(&table);
    assert_true(zones.count > 300);
    return zones;
}

/* The C library is the independent calendar that these tests compare with. */
static void use_libc_zone(const char *name)
{
    setenv("TZ", name, 1);
    tzset();
}

static struct tm libc_local(Timestamp time)
{
    struct tm local;
    localtime_r(&(time_t){time / SECOND}, &local);
    return local;
}

static void ticks_follow_the_schedule(void **state)
{
    (void)state;
    static const struct {
        const char *schedule, *zone, *from, *ticks;
    } cases[] = {
        {"@hourly", "UTC", "2026-01-01T00:00Z", "2026-01-01T01:00:00Z 2026-01-01T02:00:00Z"},
        {"@weekly", "UTC", "2026-01-01", "2026-01-04T00:00:00Z 2026-01-11T00:00:00Z"},
        {"@quarterly", "UTC", "2026-01-01", "2026-04-01T00:00:00Z 2026-07-01T00:00:00Z"},
        {"@yearly", "UTC", "2026-01-01", "2027-01-01T00:00:00Z"},
        {"0 0 * * 7", "UTC", "2026-01-01", "2026-01-04T00:00:00Z"},
        {"0 0 * * Sat-SUN", "UTC", "2026-01-01",
         "2026-01-03T00:00:00Z 2026-01-04T00:00:00Z 2026-01-10T00:00:00Z"},
        {"5/25 08 1 feb *", "UTC", "2026-01-01",
         "2026-02-01T08:05:00Z 2026-02-01T08:30:00Z 2026-02-01T08:55:00Z 2027-02-01T08:05:00Z"},
        {"0 0 L * *", "UTC", "2028-01-31", "2028-02-29T00:00:00Z 2028-03-31T00:00:00Z"},
        {"0 0 29 2 *", "UTC", "2096-03-01", "2104-02-29T00:00:00Z"},
        {"0 0 * * fri#2", "UTC", "2026-01-01", "2026-01-09T00:00:00Z 2026-02-13T00:00:00Z"},
        {"0\u00a00\t* * L5", "UTC", "2026-01-01", "2026-01-30T00:00:00Z"},
        {"0 0 * * 5L", "UTC", "2026-01-01", "2026-01-30T00:00:00Z 2026-02-27T00:00:00Z"},
        {"0 0 * 2 mon#5", "Europe/Paris", "2026-01-01", "2044-02-29T00:00:00+01:00"},
        {"0 0 13 * 5", "UTC", "2026-01-08",
         "2026-01-09T00:00:00Z 2026-01-13T00:00:00Z 2026-01-16T00:00:00Z"},
        {"0 0 */20 * mon", "UTC", "2026-01-18", "2026-01-19T00:00:00Z 2026-01-21T00:00:00Z"},
        {"0 0 31 2 mon", "UTC", "2026-01-01", "2026-02-02T00:00:00Z"},
        {"every 90m", "UTC", "2026-01-01", "2026-01-01T01:30:00Z 2026-01-01T03:00:00Z"},
        /* Gaps. */
        {"30 2 * * *", "Europe/Zurich", "2023-03-25T02:00Z",
         "2023-03-26T03:00:00+02:00 2023-03-27T02:30:00+02:00"},
        {"0,30 2,3 * * *", "Europe/Zurich", "2023-03-26",
         "2023-03-26T03:00:00+02:00 2023-03-26T03:30:00+02:00"},
        {"30 * * * *", "Europe/Zurich", "2023-03-26",
         "2023-03-26T01:30:00+01:00 2023-03-26T03:30:00+02:00"},
        {"@daily", "America/Santiago", "2023-09-02T12:00Z",
         "2023-09-03T01:00:00-03:00 2023-09-04T00:00:00-03:00"},
        {"0 12 * * *", "Pacific/Apia", "2011-12-29",
         "2011-12-29T12:00:00-10:00 2011-12-31T00:00:00+14:00 2011-12-31T12:00:00+14:00"},
        /* Folds. */
        {"0 2 * * *", "Europe/Zurich", "2023-10-28T12:00Z",
         "2023-10-29T02:00:00+02:00 2023-10-30T02:00:00+01:00"},
        {"30 * * * *", "Europe/Zurich", "2023-10-29",
         "2023-10-29T02:30:00+02:00 2023-10-29T02:30:00+01:00 2023-10-29T03:30:00+01:00"},
        {"every 1d", "Europe/Zurich", "2023-10-28",
         "2023-10-29T02:00:00+02:00 2023-10-30T01:00:00+01:00"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Schedule schedule = schedule_of(cases[i].schedule, cases[i].zone);
        const char *ticks = "";
        for (Timestamp tick = test_time(cases[i].from); strlen(ticks) < strlen(cases[i].ticks);) {
            tick = schedule_next(&schedule, tick);
            assert_true(schedule_previous(&schedule, tick + 1) == tick);
            ticks = test_printf("%s%s%s", ticks, *ticks ? " " : "",
                                zone_format(schedule.zone, tick).text);
        }
        assert_string_equal(ticks, cases[i].ticks);
    }
}

static void bad_schedules_are_explained(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"0 0 30 2 *", "can never fire", "use L"},
        {"0 0 31 apr,jun *", "can never fire", "use L"},
        {"* * * *", "has 4 fields, and cron has 5", "minute hour"},
        {"0 0 0 * * *", "has 6 fields", "minute hour"},
        {"60 * * * *", "\"60\" is not a valid minute", "0-59"},
        {"0 24 * * *", "\"24\" is not a valid hour", "0-23"},
        {"0 0 0 * *", "\"0\" is not a valid day of the month", "1-31"},
        {"0 9-25 * * *", "\"25\" is not a valid hour", "0-23"},
        {"*/5", "has 1 field, and cron has 5", "minute hour"},
        {"0 0 * foo *", "\"foo\" is not a valid month", "jan-dec"},
        {"0 0 * * 8", "\"8\" is not a valid day of the week", "sun-sat"},
        {"0 0 * * mon#6", "\"mon#6\" is not a valid", "fri#2"},
        {"1,,2 * * * *", "\"\" is not a valid minute", "0-59"},
        {"*/0 * * * *", "\"/0\" is not a valid step", "1 to 60"},
        {"*/90 * * * *", "\"/90\" is not a valid step", "every 90m"},
        {"0 22-2 * * *", "runs backwards", "22-23,0-2"},
        {"daily", "is not a schedule", "did you mean \"@daily\""},
        {"@reboot", "is not a schedule", "@hourly"},
        {"every 0s", "not a whole number of seconds", "every 1s"},
        {"every fortnight", "is not a duration", "5m"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        Schedule schedule;
        assert_false(schedule_parse(cases[i][0], NULL, 0, &schedule, &err));
        assert_contains(err.message, cases[i][1]);
        assert_contains(err.hint, cases[i][2]);
    }
}

static void intervals_reach_back_to_the_tick_before(void **state)
{
    (void)state;
    const Schedule daily = schedule_of("@daily", "Europe/Paris");
    const Interval short_day = schedule_interval(&daily, test_time("2026-03-30T00:00+02:00"));
    assert_true(short_day.end - short_day.start == 23 * HOUR);
    assert_true(schedule_interval(&daily, test_time("2026-01-05T09:00Z")).start ==
                test_time("2026-01-04T23:00Z"));

    const Schedule once = schedule_of("@once", "UTC");
    assert_true(schedule_next(&once, TIMESTAMP_NONE) == 0);
    assert_true(schedule_next(&once, 0) == TIMESTAMP_NEVER);
    assert_true(schedule_interval(&once, DAY).start == DAY);
    assert_true(schedule_next(&daily, TIMESTAMP_NEVER) == TIMESTAMP_NEVER);
    assert_true(schedule_previous(&daily, TIMESTAMP_NONE) == TIMESTAMP_NONE);
}

static void typed_times_are_read_in_the_zone(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"2026-07-01", "2026-07-01T00:00:00+02:00"},
        {"2026-07-01T00:00Z", "2026-07-01T02:00:00+02:00"},
        {"2026-03-29 02:30", "2026-03-29T03:00:00+02:00"},
        {"2026-10-25 02:30", "2026-10-25T02:30:00+02:00"},
        {"2026-10-25 03:00", "2026-10-25T03:00:00+01:00"},
    };
    const Zone *paris = zone_of("Europe/Paris");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        Timestamp time = 0;
        assert_ok(zone_parse_time(paris, cases[i][0], &time, &err), &err);
        assert_string_equal(zone_format(paris, time).text, cases[i][1]);
    }
}

static void unknown_zones_are_refused(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"europe/paris", "Europe/Paris"},
        {"Tokyo", "Asia/Tokyo"},
        {"Europe", "Europe/"},
        {"../zoneinfo/UTC", "IANA"},
        {"localtime", "IANA"},
        {"leapseconds", "IANA"},
        {"", "IANA"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        assert_null(zone_find(cases[i][0], &err));
        assert_contains(err.hint, cases[i][1]);
    }
}

static void a_cut_zone_file_is_refused(void **state)
{
    (void)state;
    Buf file = {0};
    Error err;
    assert_ok(file_read(test_printf("%s/Europe/Paris", zone_folder()), 1 << 20, &file, &err), &err);
    assert_non_null(tzif_parse(test_arena(), file.data, file.length));
    for (size_t length = 0; length < file.length; length++)
        assert_null(tzif_parse(test_arena(), file.data, length));
    buf_free(&file);
}

/* Up to 2100, well past the tables, so that each zone's yearly rule is used too. */
static void offsets_agree_with_the_c_library(void **state)
{
    (void)state;
    const TextList zones = every_zone();
    for (size_t i = 0; i < zones.count; i++) {
        const Zone *zone = zone_of(zones.items[i]);
        use_libc_zone(zones.items[i]);
        for (Timestamp time = 0; time < 130 * YEAR;) {
            const ZoneSpan span = zone_span(zone, time);
            const Timestamp end = MIN(span.end, time + YEAR / 2);
            if (libc_local(time).tm_gmtoff * SECOND != span.offset ||
                libc_local(end - SECOND).tm_gmtoff * SECOND != span.offset)
                fail_msg("%s differs from %s", zones.items[i], timestamp_format(time).text);
            time = end;
        }
    }
}

static void peer_01_ticks_strictly_increase_in_every_zone_for_a_year(void **state)
{
    (void)state;
    const TextList zones = every_zone();
    for (size_t i = 0; i < zones.count; i++) {
        const bool is_reported = text_equal(zones.items[i], "Europe/Brussels");
        const Schedule schedule =
            schedule_of(is_reported ? "0,15,30,45 6-22 * * *" : "30 0-3,23 * * *", zones.items[i]);
        const int a_day = is_reported ? 68 : 5;
        int count = 0;
        for (Timestamp tick = test_time("2023-01-01"); tick < test_time("2024-01-01"); count++) {
            const Timestamp next = schedule_next(&schedule, tick);
            assert_true(next > tick && next - tick <= DAY);
            tick = next;
        }
        assert_in_range(count, 365 * a_day - 2, 365 * a_day + 2);
    }
}

static void peer_02_previous_and_next_agree_around_clock_changes(void **state)
{
    (void)state;
    static const char *const texts[] = {"20 */4 * * *", "30 2 * * *", "30 1 * * *", "*/20 * * * *"};
    static const char *const changes[] = {"2023-03-12T07:00Z", "2023-11-05T06:00Z"};
    for (size_t i = 0; i < ARRAY_LEN(texts) * ARRAY_LEN(changes); i++) {
        const Schedule schedule = schedule_of(texts[i / 2], "America/New_York");
        const Timestamp change = test_time(changes[i % 2]);
        for (Timestamp time = change - DAY; time < change + DAY; time += MINUTE) {
            const Timestamp next = schedule_next(&schedule, time);
            const Timestamp previous = schedule_previous(&schedule, time + 1);
            assert_true(previous <= time && time < next);
            assert_true(schedule_next(&schedule, previous) == next);
            assert_true(schedule_previous(&schedule, next) == previous);
        }
    }
}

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

static void peer_03_random_cron_agrees_with_a_brute_force_calendar(void **state)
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
        cmocka_unit_test(ticks_follow_the_schedule),
        cmocka_unit_test(bad_schedules_are_explained),
        cmocka_unit_test(intervals_reach_back_to_the_tick_before),
        cmocka_unit_test(typed_times_are_read_in_the_zone),
        cmocka_unit_test(unknown_zones_are_refused),
        cmocka_unit_test(a_cut_zone_file_is_refused),
        cmocka_unit_test(offsets_agree_with_the_c_library),
        cmocka_unit_test(peer_01_ticks_strictly_increase_in_every_zone_for_a_year),
        cmocka_unit_test(peer_02_previous_and_next_agree_around_clock_changes),
        cmocka_unit_test(peer_03_random_cron_agrees_with_a_brute_force_calendar),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
