/* What an alert says, in the log and in Slack. */
#include "common/text/utf8.h"
#include "scheduler/notify/channel.h"
#include "tests/support/test.h"

#include <jansson.h>

static const MessageTask tasks[] = {{"constants", "success", "12 providers"},
                                    {"scores", "failed", .has_failed = true}};

static const Message failure = {
    .event = MESSAGE_FAILURE,
    .dag = "refresh",
    .run_id = 42,
    .date = "2026-03-09",
    .duration = 200 * SECOND,
    .cause = "scores exited with 1",
    .tasks = tasks,
    .task_count = ARRAY_LEN(tasks),
    .failed_task = "scores",
    .log_tail = "\033[31mfirst\033[0m\r\n1 < 2\n\n",
    .retry_command = "rota retry 42",
    .held_back = 3,
};

static const char *plain(const Message *message)
{
    return arena_adopt(test_arena(), message_plain(message));
}

static void check_escapes(const char *text)
{
    assert_null(strpbrk(text, "<>"));
    for (const char *at = text; (at = strchr(at, '&')); at++)
        assert_true(text_starts_with(at, "&amp;") || text_starts_with(at, "&lt;") ||
                    text_starts_with(at, "&gt;"));
}

/* Checks the payload against Slack's rules, and returns its blocks' texts, a line each. */
static const char *slack(const Message *message)
{
    json_t *payload = json_loads(arena_adopt(test_arena(), slack_channel.format(message)), 0, NULL);
    assert_non_null(payload);
    check_escapes(json_string_value(json_object_get(payload, "text")));
    assert_true(json_is_false(json_object_get(payload, "mrkdwn")));

    Buf all = {0};
    size_t i = 0;
    json_t *block = NULL;
    json_array_foreach (json_object_get(payload, "blocks"), i, block) {
        const json_t *elements = json_object_get(block, "elements");
        const json_t *object =
            elements ? json_array_get(elements, 0) : json_object_get(block, "text");
        const char *text = json_string_value(json_object_get(object, "text"));
        assert_in_range(strlen(text), 1, i ? 3000 : 150);
        check_escapes(text);
        if (!text_equal(json_string_value(json_object_get(object, "type")), "plain_text")) {
            assert_true(json_is_true(json_object_get(object, "verbatim")));
            assert_true(text_starts_with(text, "```\n"));
            assert_string_equal(strstr(text + 3, "```"), "```");
        }
        buf_printf(&all, "%s\n", text);
    }
    assert_true(all.length < 12000);
    json_decref(payload);
    return arena_adopt(test_arena(), buf_take(&all));
}

static void a_failure_is_logged_in_full(void **state)
{
    (void)state;
    assert_string_equal(plain(&failure), "refresh failed (run 42, for 2026-03-09, took 3m 20s)\n"
                                         "  scores exited with 1\n"
                                         "  constants (success): 12 providers\n"
                                         "  scores (failed)\n"
                                         "  The end of the log of scores:\n"
                                         "    first\n"
                                         "    1 < 2\n"
                                         "  To retry: rota retry 42\n"
                                         "  3 similar messages were held back since the last one.");
}

static void a_failure_is_posted_to_slack_in_full(void **state)
{
    (void)state;
    assert_string_equal(slack(&failure), "❌ refresh failed\n"
                                         "run 42, for 2026-03-09, took 3m 20s\n"
                                         "scores exited with 1\n"
                                         "constants (success): 12 providers\nscores (failed)\n"
                                         "The end of the log of scores:\n"
                                         "```\nfirst\n1 &lt; 2\n```\n"
                                         "To retry:\n"
                                         "```\nrota retry 42\n```\n"
                                         "3 similar messages were held back since the last one.\n");
}

static void an_event_alone_gives_a_title(void **state)
{
    (void)state;
    static const char *const titles[] = {"rota started",       "rota is retrying a task",
                                         "rota failed",        "rota succeeded",
                                         "rota has recovered", "rota is late",
                                         "rota does not load", "rota can send messages here"};
    for (MessageEvent event = MESSAGE_START; event <= MESSAGE_TEST; event++) {
        assert_string_equal(plain(&(Message){event}), titles[event]);
        assert_contains(slack(&(Message){event}), titles[event]);
    }
}

static void a_long_list_keeps_its_failed_tasks(void **state)
{
    (void)state;
    MessageTask many[1000];
    for (size_t i = 0; i < ARRAY_LEN(many); i++)
        many[i] = (MessageTask){test_printf("task%zu", i), i == 900 ? "failed" : "success",
                                .has_failed = i == 900};
    const char *text =
        slack(&(Message){MESSAGE_FAILURE, .tasks = many, .task_count = ARRAY_LEN(many)});
    assert_contains(text, "task0 (success)\n");
    assert_contains(text, "task900 (failed)\nand 833 more tasks\n");
}

static void a_long_log_keeps_its_end(void **state)
{
    (void)state;
    Buf log = {0};
    for (size_t i = 0; i < 1000; i++)
        buf_printf(&log, "line %zu\n", i);
    const char *text = slack(&(Message){MESSAGE_FAILURE, .log_tail = log.data});
    assert_contains(text, "```\n…\nline 980\n");
    assert_contains(text, "line 999\n```");
    buf_free(&log);
}

static const char *random_text(Random *random)
{
    static const char *const pieces[] = {"<!channel>", "&",    ">",  "`", "```",     "*", "😀",
                                         "é",          "\xff", "\n", " ", "\033[1m", "a"};
    const int64_t kinds = random_between(random, 1, ARRAY_LEN(pieces));
    Buf text = {0};
    for (int64_t left = random_between(random, 0, 1 << random_between(random, 0, 11)); left; left--)
        buf_add(&text, pieces[ARRAY_LEN(pieces) - random_between(random, 1, kinds)]);
    return arena_adopt(test_arena(), buf_take(&text));
}

static void any_text_gives_a_message_that_slack_accepts(void **state)
{
    (void)state;
    Random random = {7};
    for (int i = 0; i < 64; i++) {
        MessageTask some[20];
        for (size_t k = 0; k < ARRAY_LEN(some); k++)
            some[k] = (MessageTask){random_text(&random), "failed", random_text(&random), true};
        Message message = {(MessageEvent)(i % (MESSAGE_TEST + 1)), .tasks = some,
                           .task_count = ARRAY_LEN(some)};
        const char **texts[] = {&message.dag,         &message.date,     &message.cause,
                                &message.failed_task, &message.log_tail, &message.retry_command};
        for (size_t k = 0; k < ARRAY_LEN(texts); k++)
            *texts[k] = random_text(&random);
        assert_lacks(slack(&message), "\033");
        assert_true(utf8_is_valid(plain(&message), strlen(plain(&message))));
    }
}

static void the_text_outside_the_blocks_has_the_cause_and_mentions_nobody(void **state)
{
    (void)state;
    const Message message = {MESSAGE_RETRY, "d", 7, .cause = "@all <!here> from a@b.example"};
    json_t *payload =
        json_loads(arena_adopt(test_arena(), slack_channel.format(&message)), 0, NULL);
    assert_string_equal(json_string_value(json_object_get(payload, "text")),
                        "d is retrying a task (run 7): @\u200ball &lt;!here&gt; from a@b.example");
    json_decref(payload);
}

static void the_longest_name_of_an_item_is_not_cut(void **state)
{
    (void)state;
    const char *name = "&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&&";
    const MessageTask task = {test_printf("%0200d[=%s]", 0, name), "failed"};
    assert_contains(plain(&(Message){MESSAGE_FAILURE, .tasks = &task, .task_count = 1}), task.name);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failure_is_logged_in_full),
        cmocka_unit_test(a_failure_is_posted_to_slack_in_full),
        cmocka_unit_test(an_event_alone_gives_a_title),
        cmocka_unit_test(a_long_list_keeps_its_failed_tasks),
        cmocka_unit_test(a_long_log_keeps_its_end),
        cmocka_unit_test(any_text_gives_a_message_that_slack_accepts),
        cmocka_unit_test(the_text_outside_the_blocks_has_the_cause_and_mentions_nobody),
        cmocka_unit_test(the_longest_name_of_an_item_is_not_cut),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
