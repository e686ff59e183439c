/* What rota sends to Slurm and reads from it. tests/cluster does the same with a real Slurm. */
#include "scheduler/exec/slurm/client.h"
#include "scheduler/exec/slurm/relay.h"
#include "tests/support/test.h"

static void resources_are_rounded_up(void **state)
{
    (void)state;
    const char *env[] = {"ROTA_DAGS=/etc", "ROTA_DAG=nightly", "ROTA_TASK=load"};
    const TrySpec spec = {
        .id = "rota-1",
        .env = {env, ARRAY_LEN(env)},
        .resources = {4, (1 << 20) + 1, "a b", MINUTE + 1},
    };
    const TextList options = slurm_options(test_arena(), &spec);
    static const char *const expected[] = {
        "--job-name=rota-1", "--comment=nightly.load", "--cpus-per-task=4",
        "--mem=2M",          "--partition=a b",        "--time=2",
    };
    for (size_t i = 0; i < ARRAY_LEN(expected); i++)
        assert_true(text_list_contains(&options, expected[i]));
    assert_int_equal(slurm_options(test_arena(), &(TrySpec){.id = "x"}).count, options.count - 4);
}

static void a_live_job_is_preferred(void **state)
{
    (void)state;
    static const struct {
        const char *lines;
        int64_t id;
        bool has_ended;
        const char *reason, *explanation;
    } cases[] = {
        {"", 0, true, "", NULL},
        {"a banner|7|RUNNING||\njob|x|RUNNING||\njob|7\n", 0, true, "", NULL},
        {"job|7|PENDING||Down|n[1-2], drained\n", 7, false, "Down|n[1-2], drained", NULL},
        {"job|7|COMPLETING|n1|None\n", 7, false, "", NULL},
        {"job|7|SUSPENDED|n1|None\n", 7, false, "", NULL},
        {"job|7|A_NEW_STATE|n1|None\n", 7, false, "", NULL},
        {"job|9|FAILED|n1|None\njob|7|RUNNING|n2|None\njob|10|FAILED||\n", 7, false, "", NULL},
        {"job|9|OUT_OF_MEMORY|n1|\njob|7|COMPLETED|n2|\n", 9, true, "", "ran out of memory"},
        {"job|7|PREEMPTED|n1|None\n", 7, true, "", "was preempted"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const SlurmJob job = slurm_parse_jobs(cases[i].lines);
        assert_int_equal(job.id, cases[i].id);
        assert_int_equal(slurm_has_ended(&job), cases[i].has_ended);
        assert_string_equal(job.reason, cases[i].reason);
        assert_true(text_equal(slurm_explain_end(&job), cases[i].explanation));
    }
}

static void error_lines_are_joined_into_one(void **state)
{
    (void)state;
    assert_string_equal(
        slurm_error_text(test_arena(), "srun: job 3 queued\nsrun: error: one\nx: error: two\n"),
        "one; two");
    assert_string_equal(slurm_error_text(test_arena(), "no controller\n"), "no controller");
}

static void any_bytes_survive_the_relay_in_any_pieces(void **state)
{
    (void)state;
    static const char *const parts[] = {"\n", "", "\\", "n", "0", "e", "\036rota ", "\377"};
    Random random = {1};
    for (int round = 0; round < 500; round++) {
        Buf sent = {0};
        for (int64_t left = random_between(&random, 1, 30); left; left--) {
            const char *part = parts[random_next(&random) % ARRAY_LEN(parts)];
            buf_add_bytes(&sent, part, MAX(strlen(part), 1));
        }
        Buf stream = {0};
        Buf message = {0};
        buf_add(&stream, "a prolog\nno newline");
        buf_add_bytes(&message, sent.data, sent.length);
        relay_add(&stream, &message);

        Buf in = {0};
        Buf other = {0};
        for (size_t at = 0; at < stream.length;) {
            const size_t piece = (size_t)random_between(&random, 1, (int64_t)(stream.length - at));
            buf_add_bytes(&in, stream.data + at, piece);
            at += piece;
            assert_int_equal(relay_take(&in, &message, &other), at == stream.length);
        }
        assert_string_equal(buf_text(&other), "a prolog\nno newline");
        assert_int_equal(message.length, sent.length);
        assert_memory_equal(message.data, sent.data, sent.length);
        Buf *const all[] = {&sent, &stream, &message, &in, &other};
        for (size_t i = 0; i < ARRAY_LEN(all); i++)
            buf_free(all[i]);
    }
}

int main(int argc, char **argv)
{
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(resources_are_rounded_up),
        cmocka_unit_test(a_live_job_is_preferred),
        cmocka_unit_test(error_lines_are_joined_into_one),
        cmocka_unit_test(any_bytes_survive_the_relay_in_any_pieces),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
