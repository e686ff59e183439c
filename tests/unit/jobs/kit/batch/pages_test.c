/* Row addresses, slices and sets of pages. */
#include "common/db/sql.h"
#include "jobs/kit/batch/pages.h"
#include "tests/support/test.h"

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

static void each_slice_gets_a_small_share_of_each_page(void **state)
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
    page_ranges_free(&ranges);
}

static void a_mark_stands_for_several_pages_of_a_huge_table(void **state)
{
    (void)state;
    PageRanges ranges = {0};
    PageSet set = pageset_all(1 << 27);
    pageset_clear(&set);
    pageset_mark(&set, 0, 0x2);
    assert_int_equal(pageset_take(&set, 0, 256, &ranges), 1 << 27);
    assert_string_equal(ranges.from.data, "{\"(17,0)\"}");
    assert_string_equal(ranges.to.data, "{\"(34,0)\"}");
    pageset_free(&set);
    page_ranges_free(&ranges);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(addresses_survive_the_trip_through_text),
        cmocka_unit_test(each_slice_gets_a_small_share_of_each_page),
        cmocka_unit_test(marked_pages_come_out_as_ranges),
        cmocka_unit_test(a_mark_stands_for_several_pages_of_a_huge_table),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
