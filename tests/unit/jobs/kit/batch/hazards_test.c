/* Plans that only an extension can produce. */
#include "jobs/kit/batch/hazards.h"
#include "tests/support/test.h"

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
        cmocka_unit_test(a_custom_scan_shows_that_rows_come_from_elsewhere),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
