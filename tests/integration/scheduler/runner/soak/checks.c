#include "tests/integration/scheduler/runner/soak/checks.h"

#include "tests/integration/scheduler/runner/soak/fleet.h"
#include "tests/integration/scheduler/runner/soak/tally.h"

#include <stdio.h>
#include <sys/stat.h>

static const char *read_source(const char *name)
{
    return sandbox_read(
        sandbox_source_path(test_printf("tests/integration/scheduler/runner/soak/%s", name)));
}

void checks_install(void)
{
    sandbox_write("task.sh", read_source("task.sh"));
    sandbox_write("trace", "");
    assert_int_equal(chmod("trace", 0666), 0); /* The tasks and the server both write to it. */
    RUN_OK("mkfifo", "-m", "666", "silent_pipe");
    sql_exec("%s; ALTER FUNCTION note SET soak.trace = '%s'", read_source("schema.sql"),
             sandbox_path("trace"));
}

void checks_begin_round(void)
{
    sandbox_write("trace", "");
    sandbox_write(FLEET_LOG, "");
    sql_exec("TRUNCATE trace, killed_supervisors, server_restarts, adoptions, lease_checks");
    checks_watch_leases();
}

void checks_watch_leases(void)
{
    sql_exec("INSERT INTO lease_checks SELECT now(), least(min(lease_until), now() + lease) -"
             " lease / 2 FROM make_interval(secs => %f) lease LEFT JOIN rota.runners ON true"
             " GROUP BY lease",
             duration_seconds(FLEET_LEASE));
}

static void load_trace(void)
{
    sql_exec("INSERT INTO trace"
             " SELECT line, f[1], f[2], f[3]::date, f[4], f[5]::int, f[6]::int, f[7]::int"
             " FROM string_to_table($$%s$$, E'\\n') WITH ORDINALITY AS t (text, line),"
             " string_to_array(text, ' ') f WHERE text <> '';"
             "ANALYZE trace, planned, edges, dags, rota.runs, rota.tries",
             sandbox_read("trace"));
}

static void count_work(void)
{
    tally_add_rows(TALLY_WORK,
                   "VALUES ('runs', (SELECT count(*) FROM rota.runs)),"
                   " ('tries', (SELECT count(*) FROM rota.tries)),"
                   " ('adoptions of a try', (SELECT count(*) FROM adoptions)),"
                   " ('tries that ran while no lease was running out', (SELECT count(*)"
                   "  FROM rota.tries WHERE NOT tstzrange(started_at, greatest(started_at,"
                   "  ended_at)) && ANY (TABLE lapses)))");
    tally_add_rows(TALLY_LOST, "SELECT substr(cause, length('lost: ') + 1), count(*)"
                               " FROM rota.tries WHERE cause LIKE 'lost:%' GROUP BY cause");
    tally_add_rows(TALLY_REPEATED,
                   "SELECT excuse, count(*) FROM repeated WHERE had_finished GROUP BY excuse");
}

void checks_fail(const char *reason)
{
    static const char *const tables[] = {"recorded",  "lapses",     "killed_supervisors",
                                         "rota.runs", "rota.tasks", "rota.runners"};
    const char *folder = test_printf("%s.evidence", sandbox_root());
    for (size_t i = 0; i < ARRAY_LEN(tables); i++)
        sandbox_write(test_printf("%s/%s", folder, tables[i]), sql_text("TABLE %s", tables[i]));
    RUN_OK("cp", "-r", "trace", FLEET_LOG, "dags", folder);
    fprintf(stderr, "%s\n", reason);
    fail_msg("the round's trace, tables and log are in %s", folder);
}

void checks_end_round(void)
{
    checks_watch_leases();
    load_trace();
    const char *violations =
        sql_text("SELECT format('%%s (%%s in all): %%s', promise, count(*), min(example))"
                 " FROM (%s) violations (promise, example) GROUP BY promise",
                 read_source("violations.sql"));
    if (*violations)
        checks_fail(violations);
    /* A process that outlived its try would still hold the try's lock. */
    RUN_OK("bash", "-c", "for lock in locks/*; do flock -n 7 7<\"$lock\" || exit; done");
    count_work();
}
