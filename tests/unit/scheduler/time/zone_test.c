/* Reading time zones from tzdata. */
#include "common/base/file.h"
#include "scheduler/time/tzif.h"
#include "tests/support/scheduler/zones.h"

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

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(typed_times_are_read_in_the_zone),
        cmocka_unit_test(unknown_zones_are_refused),
        cmocka_unit_test(a_cut_zone_file_is_refused),
        cmocka_unit_test(offsets_agree_with_the_c_library),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
