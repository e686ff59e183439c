/* Which window each connection of a quick pass takes next. */
#include "jobs/kit/batch/windows.h"
#include "tests/support/test.h"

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
static void the_position_passes_only_pages_that_were_covered_exactly_once(void **state)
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

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_position_passes_only_pages_that_were_covered_exactly_once),
        cmocka_unit_test(short_windows_do_not_starve_a_long_one),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
