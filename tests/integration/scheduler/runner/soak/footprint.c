#include "tests/integration/scheduler/runner/soak/footprint.h"

#include "tests/support/scheduler/dags.h"

#include <glob.h>
#include <inttypes.h>
#include <unistd.h>

enum {
    FIRST_SLACK = 1536, /* KiB */
    LATER_SLACK = 512,
    SAMPLES = 5,
};

static int64_t count_descriptors(pid_t pid)
{
    glob_t files = {0};
    assert_int_equal(glob(test_printf("/proc/%d/fd/*", pid), GLOB_NOSORT, NULL, &files), 0);
    const int64_t count = (int64_t)files.gl_pathc;
    globfree(&files);
    return count;
}

static int64_t read_status(pid_t pid, const char *field)
{
    const char *line = strstr(sandbox_read(test_printf("/proc/%d/status", pid)), field);
    assert_non_null(line);
    return strtoll(line + strlen(field), NULL, 10);
}

static bool has_children(pid_t pid)
{
    pid_t child = 0;
    return find_supervisors(pid, &child, 1) || find_children(pid, "rota", &child, 1);
}

/* Returns false if the daemon may have been between two sessions, when it holds less. */
static bool measure_once(pid_t pid, Footprint *footprint)
{
    const char *row = test_printf("FROM rota.runners WHERE pid = %d AND lease_until > now()", pid);
    const char *before = sql_text("SELECT max(id) %s", row);
    const int64_t commits = sql_int("SELECT coalesce(max(commits), 0) %s", row);

    /* It opens a file or a folder now and then, so the lowest count is the true one. */
    footprint->descriptors = count_descriptors(pid);
    for (int i = 1; i < SAMPLES; i++) {
        usleep(10 * 1000);
        const int64_t count = count_descriptors(pid);
        footprint->descriptors = MIN(footprint->descriptors, count);
    }
    footprint->kibibytes = read_status(pid, "RssAnon:") + read_status(pid, "RssShmem:");

    WAIT_FOR(sql_int("SELECT coalesce(max(commits), -1) %s", row) != commits);
    return commits && text_equal(sql_text("SELECT max(id) %s", row), before);
}

Footprint footprint_measure(const Process *daemon)
{
    Footprint footprint = {0};
    WAIT_FOR(!has_children(daemon->pid) && measure_once(daemon->pid, &footprint));
    return footprint;
}

static void print_footprint(Footprint footprint, const char *when)
{
    print_message("%8" PRId64 "  descriptors and %" PRId64 " KiB %s\n", footprint.descriptors,
                  footprint.kibibytes, when);
}

void footprint_compare(Footprint before, Footprint after_one_round, Footprint after)
{
    print_message("The daemon that lived through it all\n");
    print_footprint(before, "before the first fault");
    print_footprint(after_one_round, "after the first round");
    print_footprint(after, "at the end");
    if (after.descriptors != before.descriptors)
        fail_msg("the daemon's descriptors did not end where they began");
        /* The sanitizer holds freed memory back on purpose. It reports leaks when the daemon exits.
         */
#ifndef __SANITIZE_ADDRESS__
    if (after_one_round.kibibytes > before.kibibytes + FIRST_SLACK ||
        after.kibibytes > after_one_round.kibibytes + LATER_SLACK)
        fail_msg("the daemon's memory has grown");
#endif
}
