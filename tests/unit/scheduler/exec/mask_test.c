/* Masking secrets in a stream, compared with a model that marks each secret byte. */
#include "scheduler/exec/mask.h"
#include "tests/support/test.h"

static const char *random_word(Random *random, int64_t shortest, int64_t longest)
{
    char *word = arena_alloc(test_arena(), (size_t)longest + 1, 1);
    for (int64_t i = random_between(random, shortest, longest); i-- > 0;)
        word[i] = (char)random_between(random, 'a', 'c');
    return word;
}

static void a_stream_is_masked_however_it_is_cut(void **state)
{
    (void)state;
    Random random = {1};
    for (int round = 0; round < 2000; round++) {
        const char *words[] = {random_word(&random, 1, 6), random_word(&random, 3, 5)};
        const Secrets secrets = {{words, 1}, {words + 1, 1}};
        const char *text = random_word(&random, 0, 60);
        const size_t length = strlen(text);

        bool covered[64] = {false};
        for (size_t at = 0; at < length; at++)
            for (size_t i = 0; i < ARRAY_LEN(words); i++)
                if (text_starts_with(text + at, words[i]))
                    memset(covered + at, true, strlen(words[i]));

        Mask mask = {.secrets = &secrets};
        Buf out = {0};
        for (size_t at = 0, piece = 0; at < length; at += piece) {
            piece = (size_t)random_between(&random, 1, (int64_t)MIN(length - at, 9));
            mask_add(&mask, text + at, piece, &out);
        }
        mask_finish(&mask, &out);
        assert_string_equal(buf_text(&out), mask_text(test_arena(), &secrets, text));

        const char *got = buf_text(&out);
        for (size_t at = 0; at < length; at++) {
            if (covered[at] && (at == 0 || !covered[at - 1]))
                assert_true(text_starts_with(got, "***"));
            got += covered[at] ? strspn(got, "*") : 0;
            if (!covered[at])
                assert_int_equal(*got++, text[at]);
        }
        assert_string_equal(got, "");
        buf_free(&out);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stream_is_masked_however_it_is_cut),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
