#include "jobs/reputation/tables/protobuf.h"
#include "tests/support/test.h"

static const HistoryRules hourly = {.window_size = HOUR, .tracking_period = 2 * HOUR};
static const HistoryRules monthly = {.window_size = 12 * HOUR, .tracking_period = 30 * DAY};

/* Two windows, with 1 of 2 audits online and 0 of 1, and the score 0.5. */
static const char expected[] = "\x0a\x06\x0a\x00\x10\x01\x18\x02"
                               "\x0a\x07\x0a\x03\x08\x90\x1c\x18\x01"
                               "\x11\x00\x00\x00\x00\x00\x00\xe0\x3f";

static bool decodes(const void *bytes, size_t length)
{
    AuditHistory history = {0};
    const bool ok = protobuf_decode(&history, bytes, length);
    audit_history_free(&history);
    return ok;
}

static void a_history_is_stored_as_protobuf(void **state)
{
    (void)state;
    AuditHistory history = {0};
    audit_history_add(&history, &hourly, 0, true);
    audit_history_add(&history, &hourly, 0, false);
    audit_history_add(&history, &hourly, HOUR, false);
    Buf bytes = {0};
    protobuf_encode(&history, &bytes);
    audit_history_free(&history);
    assert_int_equal(bytes.length, sizeof expected - 1);
    assert_memory_equal(bytes.data, expected, bytes.length);
    buf_free(&bytes);
}

static void malformed_messages_are_refused(void **state)
{
    (void)state;
    for (size_t length = 0; length < sizeof expected; length++)
        assert_int_equal(decodes(expected, length),
                         length == 0 || length == 8 || length == 17 || length == 26);
    assert_false(decodes("\x0a\x02\x10\x01", 4));                 /* no audits */
    assert_false(decodes("\x0a\x04\x10\x02\x18\x01", 6));         /* more online than in all */
    assert_false(decodes("\x0a\x02\x18\x01\x0a\x02\x18\x01", 8)); /* the same window twice */
    assert_false(decodes("\x0a\x05\x0a\x01\x08\x18\x01", 7));     /* a time that is cut off */
    assert_false(decodes("\x0a\x0d\x0a\x09\x08\xff\xff\xff\xff\xff\xff\xff\x7f\x18\x01", 15));
    assert_false(decodes("\x0d\x00\x00\x00\x00", 5)); /* a wire type that Storj never writes */
}

static void random_histories_survive_storage(void **state)
{
    (void)state;
    Random random = {1};
    for (int round = 0; round < 200; round++) {
        AuditHistory history = {0};
        const Timestamp around = random_between(&random, -30000, 30000) * DAY;
        for (int64_t left = random_between(&random, 1, 2000); left; left--)
            audit_history_add(&history, &monthly, around + random_between(&random, 0, round * DAY),
                              random_between(&random, 0, 1));
        Buf bytes = {0};
        AuditHistory back = {0};
        protobuf_encode(&history, &bytes);
        assert_true(protobuf_decode(&back, bytes.data, bytes.length));
        assert_int_equal(back.count, history.count);
        assert_memory_equal(back.windows, history.windows, back.count * sizeof(Window));
        audit_history_free(&back);
        audit_history_free(&history);
        buf_free(&bytes);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_history_is_stored_as_protobuf),
        cmocka_unit_test(malformed_messages_are_refused),
        cmocka_unit_test(random_histories_survive_storage),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
