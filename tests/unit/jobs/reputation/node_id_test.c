#include "jobs/reputation/tables/node_id.h"
#include "tests/support/test.h"

static void node_ids_take_the_form_that_postgresql_prints(void **state)
{
    (void)state;
    const struct {
        IdKind kind;
        const char *text, *expected;
    } cases[] = {
        {ID_BYTEA, "00aB", "\\x00ab"},
        {ID_BYTEA, "\\x01", "\\x01"},
        {ID_BYTEA, "0xFF", "\\xff"},
        {ID_BYTEA, "abc", NULL},
        {ID_BYTEA, "abzz", NULL},
        {ID_BYTEA, "", NULL},
        {ID_UUID, "{A0EEBC999C0B4EF8BB6D6BB9BD380A11}", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"},
        {ID_UUID, "a0eebc99-9c0b", NULL},
        {ID_INTEGER, "007", "7"},
        {ID_INTEGER, "7x", NULL},
        {ID_TEXT, "\\x \"a\"", "\\x \"a\""},
    };
    Buf id = {0};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        const bool ok = node_id_parse(cases[i].kind, cases[i].text, &id, &err);
        assert_true(text_equal(ok ? buf_text(&id) : NULL, cases[i].expected));
    }
    buf_free(&id);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(node_ids_take_the_form_that_postgresql_prints),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
