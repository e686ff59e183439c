/* The description of a try, as a runner sends it to a supervisor. */
#include "scheduler/exec/spec.h"
#include "tests/support/test.h"

static void a_spec_crosses_the_wire_unchanged(void **state)
{
    (void)state;
    const char *items[] = {"a", NULL, "", "\xff\n"};
    TrySpec sent = {.id = "id", .parameters = {items, 4}, .is_sensor = true, .timeout = -5};
    Buf bytes = {0};
    Wire wire = wire_write(&bytes, WIRE_START);
    spec_transfer(&wire, &sent);

    WireKind kind = WIRE_QUIT;
    Buf part = {bytes.data, bytes.length - 1, 0};
    assert_false(wire_read(&part, test_arena(), &wire, &kind));
    assert_true(wire_read(&bytes, test_arena(), &wire, &kind));
    TrySpec got = {0};
    spec_transfer(&wire, &got);
    assert_int_equal(kind, WIRE_START);
    assert_string_equal(got.id, "id");
    assert_null(got.sql);
    assert_true(got.is_sensor && got.timeout == -5 && got.parameters.count == 4);
    for (size_t i = 0; i < 4; i++)
        assert_true(text_equal(got.parameters.items[i], items[i]));
    buf_free(&bytes);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_spec_crosses_the_wire_unchanged),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
