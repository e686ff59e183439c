/* When schedules tick, in every zone and across clock changes. */
#include "scheduler/time/schedule.h"
#include "tests/support/scheduler/zones.h"

static Schedule schedule_of(const char *text, const char *zone)
{
    Error err;
    Schedule schedule;
    assert_ok(schedule_parse(text, zone_of(zone), 0, &schedule, &err), &err);
    return schedule;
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
}

static void once_has_a_single_tick(void **state)
{
    (void)state;
    const Schedule once = schedule_of("@once", "UTC");
    assert_true(schedule_next(&once, TIMESTAMP_NONE) == 0);
    assert_true(schedule_next(&once, 0) == TIMESTAMP_NEVER);
    assert_true(schedule_interval(&once, DAY).start == DAY);
}

static void there_is_no_tick_beyond_the_ends_of_time(void **state)
{
    (void)state;
    const Schedule daily = schedule_of("@daily", "Europe/Paris");
    assert_true(schedule_next(&daily, TIMESTAMP_NEVER) == TIMESTAMP_NEVER);
    assert_true(schedule_previous(&daily, TIMESTAMP_NONE) == TIMESTAMP_NONE);
}

static void ticks_strictly_increase_in_every_zone_for_a_year(void **state)
{
    (void)state;
    const TextList zones = every_zone();
    for (size_t i = 0; i < zones.count; i++) {
        const bool is_dense = text_equal(zones.items[i], "Europe/Brussels");
        const Schedule schedule =
            schedule_of(is_dense ? "0,15,30,45 6-22 * * *" : "30 0-3,23 * * *", zones.items[i]);
        const int a_day = is_dense ? 68 : 5;
        int count = 0;
        for (Timestamp tick = test_time("2023-01-01"); tick < test_time("2024-01-01"); count++) {
            const Timestamp next = schedule_next(&schedule, tick);
            assert_true(next > tick && next - tick <= DAY);
            tick = next;
        }
        assert_in_range(count, 365 * a_day - 2, 365 * a_day + 2);
    }
}

static void stepping_back_undoes_stepping_forward_around_clock_changes(void **state)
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

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ticks_follow_the_schedule),
        cmocka_unit_test(bad_schedules_are_explained),
        cmocka_unit_test(intervals_reach_back_to_the_tick_before),
        cmocka_unit_test(once_has_a_single_tick),
        cmocka_unit_test(there_is_no_tick_beyond_the_ends_of_time),
        cmocka_unit_test(ticks_strictly_increase_in_every_zone_for_a_year),
        cmocka_unit_test(stepping_back_undoes_stepping_forward_around_clock_changes),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
