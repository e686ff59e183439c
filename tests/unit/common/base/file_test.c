/* Reading and replacing files. */
#include "common/base/file.h"
#include "tests/support/sandbox.h"

#include <glob.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static void a_file_is_replaced_whole_or_not_at_all(void **state)
{
    (void)state;
    Error err;
    struct stat info;
    sandbox_write("file", "old");
    assert_true(chmod("file", 0640) == 0 && symlink("file", "link") == 0);
    assert_ok(file_replace("link", "new", 3, &err), &err);
    assert_true(stat("file", &info) == 0 && (info.st_mode & 0777) == 0640);

    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, usual.rlim_max});
    const bool ok = file_replace("file", "too long", 8, &err);
    setrlimit(RLIMIT_FSIZE, &usual);
    assert_false(ok);
    assert_string_equal(err.message, "cannot write file: File too large");
    assert_string_equal(sandbox_read("file"), "new");
    glob_t drafts;
    assert_int_equal(glob("file?*", 0, NULL, &drafts), GLOB_NOMATCH);
}

static void an_endless_file_is_read_only_up_to_the_limit(void **state)
{
    (void)state;
    Error err;
    Buf endless = {0};
    assert_false(file_read("/dev/zero", 1024, &endless, &err));
    assert_string_equal(err.message, "/dev/zero is larger than the limit of 1 KiB");
    buf_free(&endless);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(a_file_is_replaced_whole_or_not_at_all),
        SANDBOX_TEST(an_endless_file_is_read_only_up_to_the_limit),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
