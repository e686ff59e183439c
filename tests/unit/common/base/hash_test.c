/* SHA-256 and the hash map. */
#include "common/base/map.h"
#include "common/base/sha256.h"
#include "tests/support/test.h"

static void sha256_gives_the_published_digests(void **state)
{
    (void)state;
    Sha256 *hash = sha256_new();
    assert_string_equal(sha256_text(hash).text,
                        "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
    sha256_add(hash, "abc", 3);
    assert_string_equal(sha256_text(hash).text,
                        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    sha256_add(hash, "dbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq", 53);
    assert_string_equal(sha256_text(hash).text,
                        "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1");
    sha256_free(hash);
}

static void a_map_finds_what_was_added_first(void **state)
{
    (void)state;
    Map map = {0};
    size_t value = 0;
    assert_false(map_find(&map, "", NULL));
    for (size_t i = 0; i < 10000; i++)
        assert_int_equal(map_add(&map, test_printf("%zu", i % 5000), i), i < 5000);
    for (size_t i = 0; i < 5000; i++)
        assert_true(map_find(&map, test_printf("%zu", i), &value) && value == i);
    assert_false(map_find_bytes(&map, "1\0", 2, NULL));
    assert_int_equal(map_hash("a", 1), 0xaf63dc4c8601ec8cU ^ 0xaf63dc4cU);
    map_free(&map);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sha256_gives_the_published_digests),
        cmocka_unit_test(a_map_finds_what_was_added_first),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
