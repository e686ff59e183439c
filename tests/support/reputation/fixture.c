#include "tests/support/reputation/fixture.h"

void fixture_init(int nodes)
{
    RUN_OK(JOB, "init");
    sql_exec("INSERT INTO nodes (id) SELECT set_byte('\\x00', 0, n) FROM generate_series(1, %d) n",
             nodes);
}

void fixture_queue(int node, const char *outcome, int times, const char *at)
{
    sql_exec("INSERT INTO audit_outcomes (node_id, outcome, audited_at) "
             "SELECT '\\x%02x', '%s', '%s' FROM generate_series(1, %d)",
             node, outcome, at, times);
}

Process *fixture_apply(void)
{
    return RUN_OK(JOB, "apply", "--json");
}

const char *fixture_json(Process *process, const char *key)
{
    const json_t *value = json_object_get(process_json(process), key);
    assert_non_null(value);
    return arena_adopt(test_arena(), json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY));
}
