#include "tests/integration/scheduler/runner/soak/tally.h"

#include "tests/support/server.h"

#include <inttypes.h>

typedef struct {
    TallySection section;
    const char *name;
    int64_t count;
} Count;

static Count counts[100];
static size_t used;

void tally_add(TallySection section, const char *name, int64_t count)
{
    size_t at = 0;
    while (at < used && (counts[at].section != section || !text_equal(counts[at].name, name)))
        at++;
    assert_true(at < ARRAY_LEN(counts));
    if (at == used)
        counts[used++] = (Count){section, arena_strdup(test_arena(), name), 0};
    counts[at].count += count;
}

void tally_add_rows(TallySection section, const char *query)
{
    for (char *rows = test_printf("%s", sql_text("%s", query)); rows && *rows;) {
        const char *name = strsep(&rows, "|");
        tally_add(section, name, strtoll(strsep(&rows, "\n"), NULL, 10));
    }
}

int64_t tally_get(TallySection section, const char *name)
{
    int64_t sum = 0;
    for (size_t i = 0; i < used; i++)
        if (counts[i].section == section && (!name || text_equal(counts[i].name, name)))
            sum += counts[i].count;
    return sum;
}

void tally_print(void)
{
    static const char *const titles[] = {
        [TALLY_FAULTS] = "Faults",
        [TALLY_SYMPTOMS] = "What the runners reported",
        [TALLY_WORK] = "Work",
        [TALLY_LOST] = "Lost tries, by the cause that rota gave",
        [TALLY_REPEATED] = "Tries that were repeated after their last line, by excuse",
    };
    for (size_t section = 0; section < ARRAY_LEN(titles); section++) {
        print_message("%s\n", titles[section]);
        for (size_t i = 0; i < used; i++)
            if (counts[i].section == section)
                print_message("%8" PRId64 "  %s\n", counts[i].count, counts[i].name);
    }
}
