#include "common/db/sql.h"
#include "jobs/kit/batch/hazards.h"
#include "jobs/kit/batch/windows.h"
#include "jobs/kit/batch/writer.h"
#include "jobs/update/update.h"
#include "tests/support/test.h"

static void assignments_are_split_at_the_first_equals_sign(void **state)
{
    (void)state;
    static const struct {
        const char *text, *column, *sql;
    } cases[] = {
        {"a=1", "a", "1"},
        {" Total Due = x = y ", "Total Due", "x = y"},
        {"\"a=\"\"b\" =2", "a=\"b", "2"},
        {"a"},
        {"a= "},
        {"=1"},
        {"\"a=1"},
        {"\"a\"b=1"},
        {"\""},
        {""},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        BatchAssignment found;
        Error err;
        const bool ok = update_parse_assignment(test_arena(), cases[i].text, &found, &err);
        assert_int_equal(ok, cases[i].column != NULL);
        if (ok) {
            assert_string_equal(found.column, cases[i].column);
            assert_string_equal(found.sql, cases[i].sql);
        }
    }
}

static void addresses_survive_the_trip_through_text(void **state)
{
    (void)state;
    const char *array = "{\"(0,1)\",\"(4294967294,291)\"}";
    TidList list = {0};
    Buf out = {0};
    tids_parse(&list, array);
    tids_order_by_slice(&list, 8);
    assert_string_equal(tids_format(list.items, list.count, &out), array);
    list.count = 0;
    tids_parse(&list, NULL);
    assert_string_equal(tids_format(list.items, list.count, &out), "{}");
    tids_free(&list);
    buf_free(&out);
}

static void dealing_gives_each_turn_a_small_share_of_each_page(void **state)
{
    (void)state;
    enum {
        PAGES = 40,
        ITEMS = 291
    };
    Random random = {7};
    int rows[PAGES];
    TidList list = {0};
    for (int page = PAGES - 1; page >= 0; page--) {
        rows[page] = (int)random_between(&random, 0, page % 2 ? ITEMS : 20);
        for (int item = 1; item <= rows[page]; item++)
            tids_add(&list, tid_make(page, item));
    }
    tids_order_by_slice(&list, 8);

    int taken[PAGES] = {0};
    int slices = 0;
    for (size_t done = 0; done < list.count; slices++) {
        int share[PAGES] = {0};
        const size_t end = done + tids_slice_length(list.items + done, list.count - done, SIZE_MAX);
        for (; done < end; done++) {
            const int64_t page = tid_page(list.items[done]);
            assert_string_equal(tid_format(list.items[done]).text,
                                tid_format(tid_make(page, ++taken[page])).text);
            assert_true(++share[page] <= MAX(rows[page] / 6, 1));
        }
    }
    assert_memory_equal(taken, rows, sizeof rows);
    assert_in_range(slices, 8, 11);
    assert_int_equal(tids_slice_length(list.items, list.count, 3), 3);
    tids_free(&list);
}

static void marked_pages_come_out_as_ranges(void **state)
{
    (void)state;
    PageRanges ranges = {0};
    PageSet set = pageset_all(130);
    assert_int_equal(pageset_take(&set, 100, 256, &ranges), 130);
    assert_string_equal(ranges.to.data, "{\"(130,0)\"}");

    pageset_clear(&set);
    pageset_mark(&set, 0, 0x8000000000000006);
    pageset_mark(&set, 1, 0x3);
    pageset_mark(&set, 9, 0x1);
    assert_int_equal(pageset_take(&set, 0, 4, &ranges), 65);
    assert_string_equal(ranges.from.data, "{\"(1,0)\",\"(63,0)\"}");
    assert_string_equal(ranges.to.data, "{\"(3,0)\",\"(65,0)\"}");
    assert_int_equal(pageset_take(&set, 66, 4, &ranges), 130);
    assert_string_equal(sql_array_text(&ranges.from), "{}");
    pageset_free(&set);

    /* In a table of a terabyte, a mark stands for several pages. */
    set = pageset_all(1 << 27);
    pageset_clear(&set);
    pageset_mark(&set, 0, 0x2);
    assert_int_equal(pageset_take(&set, 0, 256, &ranges), 1 << 27);
    assert_string_equal(ranges.from.data, "{\"(17,0)\"}");
    assert_string_equal(ranges.to.data, "{\"(34,0)\"}");
    pageset_free(&set);
    page_ranges_free(&ranges);
}

/* One connection's step: a listing, which finds rows for three slices; a pruning; or a slice. */
static void use_window(Window *window, bool is_reader, Duration now)
{
    if (!window->listed) {
        window->listed = true;
        window->rows.count = 0;
        for (int item = 1; item <= 3; item++)
            tids_add(&window->rows, tid_make(window->first_page, item));
    } else if (is_reader) {
        window->pruned = true;
    } else {
        window->done++;
        window->written = now;
        window->pruned = false;
    }
}

/* Connections take and hand in windows in random order, and some transaction is always open. */
static void windows_cover_each_page_once_and_the_position_never_runs_ahead(void **state)
{
    (void)state;
    enum {
        MOST_PAGES = 50000,
        MOST_WRITERS = 4
    };
    for (uint64_t seed = 0; seed < 40; seed++) {
        Random random = {seed};
        const PageSet pages = pageset_all(random_between(&random, 1, MOST_PAGES));
        const int64_t start = random_between(&random, 0, pages.pages - 1);
        const int64_t writers = random_between(&random, 1, MOST_WRITERS);
        Windows windows = windows_new(&pages, start, (size_t)writers);
        Window *held[MOST_WRITERS + 1] = {0};
        uint8_t *slices = mem_alloc(MOST_PAGES, 1);
        int64_t done = start;
        for (Duration now = 1; windows_position(&windows) < pages.pages; now++) {
            assert_true(now < 100000);
            const int64_t who = random_between(&random, 0, writers);
            const Duration prunable_before = now - random_between(&random, 0, 5);
            Window *window = held[who];
            if (!window) {
                window = held[who] =
                    who ? windows_take_for_writer(&windows, prunable_before)
                        : windows_take_for_reader(&windows, prunable_before, seed % 2);
                for (int64_t other = 0; window && other <= writers; other++)
                    assert_true(other == who || held[other] != window);
                assert_true(!window || window->pruned || !window->written ||
                            window->written < prunable_before);
                continue;
            }
            for (int64_t i = 0; who && window->listed && i < window->page_count; i++)
                assert_in_range(++slices[window->first_page + i], 1, 3);
            use_window(window, !who, now);
            windows_release(&windows, window);
            held[who] = NULL;
            for (; done < windows_position(&windows); done++)
                assert_int_equal(slices[done], 3);
        }
        assert_int_equal(windows.pages_done, pages.pages - start);
        free(slices);
        windows_free(&windows);
    }
}

static void short_windows_do_not_starve_a_long_one(void **state)
{
    (void)state;
    const PageSet pages = pageset_all(1000000);
    Windows windows = windows_new(&pages, 0, 1);
    for (Duration now = 1; now < 50; now++) {
        Window *window = windows_take_for_writer(&windows, now);
        use_window(window, false, now);
        if (window->first_page)
            window->rows.count = 1;
        windows_release(&windows, window);
    }
    assert_true(windows_position(&windows) > 0);
    windows_free(&windows);
}

static void slices_grow_until_they_take_the_target_time(void **state)
{
    (void)state;
    static const struct {
        Duration fixed, each;
        size_t least, most;
    } cases[] = {
        {100, 10, 2400, 2600},
        {100, 1, 8192, 8192},
        {100, 200 * MILLISECOND, 1, 2},
        {600 * MILLISECOND, 10, 500, 2600}, /* small slices would only repeat the fixed cost */
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        SliceSize slice_size = SLICE_SIZE_INIT;
        for (int slice = 0; slice < 150; slice++)
            slice_size_adjust(&slice_size, slice_size.rows,
                              cases[i].fixed + cases[i].each * (Duration)slice_size.rows,
                              25 * MILLISECOND);
        assert_in_range(slice_size.rows, cases[i].least, cases[i].most);
    }
}

static void lag_is_the_age_of_the_oldest_wal_not_replayed(void **state)
{
    (void)state;
    LagMeter meter = {0};
    const Duration limit = 10 * SECOND;
    assert_int_equal(lag_meter_measure(&meter, limit, 1 * SECOND, 100, 100), 0);
    assert_int_equal(lag_meter_measure(&meter, limit, 2 * SECOND, 200, 100), 0);
    assert_int_equal(lag_meter_measure(&meter, limit, 5 * SECOND, 300, 199), 3 * SECOND);
    assert_int_equal(lag_meter_measure(&meter, limit, 9 * SECOND, 400, 250), 4 * SECOND);
    for (int second = 10; second < 200; second++)
        assert_int_equal(lag_meter_measure(&meter, limit, second * SECOND, 400 + second, 250),
                         (second - 5) * SECOND);
    assert_int_equal(lag_meter_measure(&meter, limit, 200 * SECOND, 999, 999), 0);
}

static void a_custom_scan_shows_that_rows_come_from_elsewhere(void **state)
{
    (void)state;
    static const struct {
        const char *plan, *scan;
    } cases[] = {
        {"{\"Node Type\": \"Seq Scan\"}", NULL},
        {"{\"Custom Plan Provider\": \"Citus Adaptive\"}", "Citus Adaptive"},
        {"{\"Plans\": [{}, {\"Custom Plan Provider\": \"DecompressChunk\"}]}", "DecompressChunk"},
        {"{\"Plans\": [{\"Subplan Name\": \"SubPlan 1\", \"Custom Plan Provider\": \"x\"}]}", NULL},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        json_t *plan = json_loads(cases[i].plan, 0, NULL);
        assert_non_null(plan);
        assert_true(text_equal(hazards_find_custom_scan(plan), cases[i].scan));
        json_decref(plan);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(assignments_are_split_at_the_first_equals_sign),
        cmocka_unit_test(addresses_survive_the_trip_through_text),
        cmocka_unit_test(dealing_gives_each_turn_a_small_share_of_each_page),
        cmocka_unit_test(marked_pages_come_out_as_ranges),
        cmocka_unit_test(windows_cover_each_page_once_and_the_position_never_runs_ahead),
        cmocka_unit_test(short_windows_do_not_starve_a_long_one),
        cmocka_unit_test(slices_grow_until_they_take_the_target_time),
        cmocka_unit_test(a_custom_scan_shows_that_rows_come_from_elsewhere),
        cmocka_unit_test(lag_is_the_age_of_the_oldest_wal_not_replayed),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
