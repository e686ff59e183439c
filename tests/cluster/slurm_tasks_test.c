/* What a task on Slurm does while its runner lives. */
#include "tests/cluster/slurm.h"

#include <unistd.h>

#define SECRET "correct-horse-battery"

static const char *cause_of(const char *task)
{
    return sql_text("SELECT cause FROM rota.tasks WHERE task = '%s'", task);
}

static const char tasks_of_every_kind[] =
    "tasks:\n"
    "  list:\n"
    "    shell: |\n"
    "      echo out; echo err >&2; printf 'no newline \\\\ \\036rota \\377'\n"
    "      echo '{\"items\": [1, \"two\"], \"summary\": \"listed\"}' >$ROTA_OUTPUT\n"
    "  each:\n"
    "    dependencies: [list]\n"
    "    for_each: list.items\n"
    "    pool: single\n"
    "    command: [flock, --nonblock, pool.lock, sh, -c, 'sleep 0.2; echo $0 $PWD', '{{ item }}']\n"
    "  query: {sql: 'SELECT $1::int + 1 AS summary', parameters: ['41']}\n"
    "  bad_query: {sql: SELECT 1 / 0}\n"
    "  skips: {shell: exit 99}\n"
    "  fails: {shell: exit 7}\n"
    "  killed: {shell: kill -KILL $$}\n"
    "  missing: {command: [./no-such-program]}\n"
    "  bad_output: {shell: echo nonsense >$ROTA_OUTPUT}\n"
    "  slow: {command: [sleep, '100'], execution_timeout: 300ms}\n"
    "  retried: {shell: '[[ $ROTA_TRY == 2 ]]', retries: 1, retry_delay: 0s}\n"
    "  chatty: {command: [seq, '300000']}\n"
    "  big_output:\n"
    "    shell: echo \"[$(seq -s, 200000)]\" >$ROTA_OUTPUT\n"
    "  masked:\n"
    "    env: {TOKEN: '{{ secrets.token }}'}\n"
    "    shell: echo \"is $TOKEN\"; echo \"[\\\"$TOKEN\\\"]\" >$ROTA_OUTPUT\n";

static const char *describe_run(const char *executor)
{
    sandbox_write(test_printf("dags/%s.yaml", executor),
                  test_printf("default_args: {executor: %s}\n%s", executor, tasks_of_every_kind));
    assert_exit(START("rota", "run", executor), 1);
    return sql_text("SELECT task, item, number, tries.state, exit_code, tries.cause, tries.summary,"
                    " left(output::text, 40), md5(output::text), right(log_tail, 200)"
                    " FROM rota.tries JOIN rota.tasks USING (run_id, task, item)"
                    " WHERE run_id = (SELECT max(id) FROM rota.runs) ORDER BY 1, 2, 3");
}

static void tasks_end_as_they_do_locally(void **state)
{
    (void)state;
    setenv("TEST_TOKEN", SECRET, 1);
    sandbox_write("rota.yaml", "max_log_size: 1MiB\npools: {single: 1}\n"
                               "secrets: {token: {env: TEST_TOKEN}}\n");
    const char *local = describe_run("local");
    const char *remote = describe_run("slurm");
    unsetenv("TEST_TOKEN");
    assert_string_equal(remote, local);
    assert_contains(remote, "skips|-1|1|skipped|99|");
    assert_contains(remote, "query|-1|1|success|0|NULL|42|");
    assert_contains(remote, "retried|-1|2|success|");
    assert_contains(remote, "timed out after 300ms");
    assert_contains(remote, "is ***");
    assert_sql("SELECT run_id, count(*), count(slurm_job), count(slurm_node) FROM rota.tries"
               " GROUP BY 1 ORDER BY 1",
               "1|16|0|0\n2|16|16|16");

    static const char *const tasks[] = {"list", "chatty"};
    for (size_t i = 0; i < ARRAY_LEN(tasks); i++)
        assert_true(text_equal(RUN_OK("rota", "logs", "slurm", tasks[i])->out,
                               RUN_OK("rota", "logs", "local", tasks[i])->out));
}

static void resources_reach_slurm(void **state)
{
    (void)state;
    sandbox_write("dags/big.yaml",
                  "tasks:\n"
                  "  show:\n"
                  "    executor: slurm\n"
                  "    resources: {cpus: 3, memory: 200MiB, partition: second, time_limit: 61s}\n"
                  "    env: {SLURM_ACCOUNT: physics}\n"
                  "    shell: hostname; scontrol show job $SLURM_JOB_ID\n");
    /* As if the runner were itself in a job. */
    RUN_OK("env", "SLURM_JOB_ID=999", "SLURM_NTASKS=2", "SLURM_LABELIO=1", "rota", "run", "big");
    const char *log = RUN_OK("rota", "logs", "big", "show")->out;
    assert_true(text_starts_with(log, "n2\n"));
    static const char *const parts[] = {
        "CPUs/Task=3",     "MinMemoryNode=200M", "Partition=second", "TimeLimit=00:02:00",
        "Account=physics", "Comment=big.show",   "JobName=rota-",
    };
    for (size_t i = 0; i < ARRAY_LEN(parts); i++)
        assert_contains(log, parts[i]);
    assert_contains(RUN_OK("rota", "logs", "big", "--json")->out, "\"slurm_node\": \"n2\"");
}

static void status_shows_why_a_job_is_queued(void **state)
{
    (void)state;
    sandbox_write("dags/patient.yaml", "tasks:\n"
                                       "  work:\n"
                                       "    executor: slurm\n"
                                       "    resources: {partition: closed}\n"
                                       "    command: ['true']\n");
    Process *runner = START("rota", "run", "patient");
    WAIT_FOR(site_shows("SELECT state, waiting FROM rota.tries", "queued|PartitionDown"));
    const char *id = slurm_await_job("PENDING");
    const char *text = RUN_OK("rota", "status", "patient")->out;
    assert_contains(text, "work  queued");
    assert_contains(text, test_printf("Slurm job %s; waits in Slurm's queue: PartitionDown", id));
    const json_t *task = json_array_get(
        json_object_get(process_json(RUN_OK("rota", "status", "patient", "--json")), "tasks"), 0);
    assert_string_equal(json_string_value(json_object_get(task, "state")), "queued");
    assert_contains(json_string_value(json_object_get(task, "waiting")), "PartitionDown");
    assert_string_equal(DB_INT(json_integer_value(json_object_get(task, "slurm_job"))), id);

    RUN_OK("rota", "cancel", "patient");
    assert_exit(runner, 1);
}

static void time_in_the_queue_does_not_count_towards_a_timeout(void **state)
{
    (void)state;
    sandbox_write("dags/patient.yaml", "tasks:\n"
                                       "  work: {executor: slurm, resources: {partition: closed},"
                                       " execution_timeout: 2s, command: ['true']}\n");
    Process *runner = START("rota", "run", "patient");
    WAIT_FOR(site_shows("SELECT state FROM rota.tries WHERE started_at < now() - interval '2.5s'",
                        "queued"));
    RUN_OK("scontrol", "update", test_printf("JobId=%s", slurm_await_job("PENDING")),
           "Partition=all");
    assert_exit(runner, 0);
    assert_string_equal(site_tries(), "1|hub|success|NULL");
}

static const char one_runs_and_one_waits[] =
    "default_args: {executor: slurm}\n"
    "tasks:\n"
    "  runs:\n"
    "    shell: trap 'echo tidied; exit 0' TERM; echo ready; while :; do sleep 0.1 || :; done\n"
    "  waits: {command: ['true'], resources: {partition: closed}}\n";

static Process *start_two_jobs(void)
{
    sandbox_write("dags/two.yaml", one_runs_and_one_waits);
    Process *runner = START("rota", "run", "two");
    WAIT_FOR(strstr(RUN("rota", "logs", "two", "runs")->out, "ready"));
    slurm_await_job("PENDING");
    return runner;
}

static void cancel_ends_running_and_queued_jobs(void **state)
{
    (void)state;
    Process *runner = start_two_jobs();
    WAIT_FOR(strstr(RUN_OK("rota", "status", "two")->out, "runs   running"));
    RUN_OK("rota", "cancel", "two");
    assert_string_equal(slurm_live_jobs(), "");
    assert_exit(runner, 1);
    assert_sql("SELECT task, state FROM rota.tries ORDER BY 1", "runs|cancelled\nwaits|cancelled");
    assert_contains(RUN_OK("rota", "logs", "two", "runs")->out, "tidied");
}

static void a_job_cancelled_from_outside_fails_even_with_exit_0(void **state)
{
    (void)state;
    Process *runner = start_two_jobs();
    const char *pending = slurm_await_job("PENDING");
    RUN_OK("scancel", slurm_await_job("RUNNING"), pending);
    assert_exit(runner, 1);
    assert_contains(cause_of("runs"), "was cancelled from outside rota");
    assert_string_equal(cause_of("waits"),
                        test_printf("Slurm job %s was cancelled from outside rota", pending));
}

static void a_refusal_gives_its_reason(void **state)
{
    (void)state;
    sandbox_write("dags/wrong.yaml",
                  "default_args: {executor: slurm}\n"
                  "tasks:\n"
                  "  place: {command: ['true'], resources: {partition: nowhere}}\n"
                  "  size: {command: ['true'], resources: {memory: 1TiB}}\n");
    assert_exit(START("rota", "run", "wrong"), 1);
    assert_contains(cause_of("place"), "Slurm refused the job: invalid partition specified");
    assert_contains(cause_of("size"), "Slurm refused the job: Memory specification can not be");
}

static void a_missing_srun_is_named(void **state)
{
    (void)state;
    sandbox_write("dags/wrong.yaml", "tasks: {work: {executor: slurm, command: ['true']}}\n");
    const char *rota = text_trim(test_printf("%s", RUN_OK("sh", "-c", "command -v rota")->out));
    assert_contains(assert_exit(START("env", "PATH=/nowhere", rota, "run", "wrong"), 1)->err,
                    "cannot find Slurm's srun in /nowhere");
}

static void a_node_without_rota_is_named(void **state)
{
    (void)state;
    sandbox_write("dags/one.yaml", "tasks: {work: {executor: slurm, command: ['true']}}\n");
    /* Only the runner's host has this mount. */
    const Host host = host_boot("a");
    assert_exit(START_ON(&host, "sh", "-ec",
                         "mkdir own; mount -t tmpfs own own; cp \"$(command -v rota)\" own;"
                         "exec own/rota run one"),
                1);
    assert_contains(cause_of("work"), "could not start rota: ");
    assert_contains(cause_of("work"), "own/rota: No such file or directory");
    host_crash(&host);
}

static void no_secret_is_on_a_command_line_or_in_a_file(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "secrets: {token: {env: TEST_TOKEN}}\n");
    watched_write("executor: slurm\n    env: {TOKEN: '{{ secrets.token }}'}");
    setenv("TEST_TOKEN", SECRET, 1);
    setenv("PGPASSWORD", SECRET "-staple", 1);
    Process *runner = START("rota", "run", "watched");
    unsetenv("TEST_TOKEN");
    unsetenv("PGPASSWORD");
    WAIT_FOR(*watched_events());

    /* The brackets keep the search from finding itself. */
    const char *holders = RUN("sh", "-c",
                              "grep -ls 'correct-[h]orse' /proc/[0-9]*/environ |"
                              " sed s/environ/comm/ | xargs cat")
                              ->out;
    assert_contains(holders, "bash\n");
    assert_lacks(holders, "srun");
    assert_string_equal(
        RUN("sh", "-c", "grep -rls 'correct-[h]orse' /proc/[0-9]*/cmdline $TMPDIR")->out, "");
    sandbox_write("finish", "");
    assert_exit(runner, 0);
}

static void the_examples_spread_their_work(void **state)
{
    (void)state;
    setenv("ROTA_CONFIG", sandbox_source_path("config/rota.yaml"), 1);
    setenv("ROTA_DAGS", sandbox_source_path("config/examples"), 1);
    RUN_OK("rota", "check");
    RUN_OK("rota-votes", "init");
    RUN_OK("rota-popularity", "init");
    sql_exec("%s", sandbox_read(sandbox_source_path("config/demo/votes.sql")));
    sql_exec("%s", sandbox_read(sandbox_source_path("config/demo/popularity.sql")));

    RUN_OK("rota", "run", "votes_slurm");
    assert_true(sql_int("SELECT count(*) FROM torrents_similar") > 0);
    const json_t *again = process_json(RUN_OK("rota-votes", "similar", "--json"));
    assert_int_equal(json_integer_value(json_object_get(again, "changed")), 0);
    RUN_OK("rota", "run", "popularity_slurm_image");
    RUN_OK("rota-popularity", "verify", "--media", "image");
    assert_sql("SELECT task, count(slurm_job) > 1 FROM rota.tries"
               " WHERE task IN ('scores', 'similar') GROUP BY 1 ORDER BY 1",
               "scores|t\nsimilar|t");
    assert_sql("SELECT count(DISTINCT slurm_node) FROM rota.tries", "2");
}

/* The controller looks at time limits only every 30 s, counted from its start. */
static void a_time_limit_is_named(void **state)
{
    (void)state;
    watched_write("executor: slurm\n    resources: {time_limit: 1m}");
    Process *runner = START("rota", "run", "watched");
    WAIT_FOR(*watched_events());
    RUN_OK("scontrol", "update", test_printf("JobId=%s", slurm_await_job("RUNNING")),
           "EndTime=now+1");
    assert_exit(runner, 0);
    assert_contains(site_tries(), "reached its time limit\n2|hub|success");
    assert_string_equal(watched_events(), "1\n2\n");
}

int main(int argc, char **argv)
{
    slurm_isolate();
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        SLURM_TEST(tasks_end_as_they_do_locally),
        SLURM_TEST(resources_reach_slurm),
        SLURM_TEST(status_shows_why_a_job_is_queued),
        SLURM_TEST(time_in_the_queue_does_not_count_towards_a_timeout),
        SLURM_TEST(cancel_ends_running_and_queued_jobs),
        SLURM_TEST(a_job_cancelled_from_outside_fails_even_with_exit_0),
        SLURM_TEST(a_refusal_gives_its_reason),
        SLURM_TEST(a_missing_srun_is_named),
        SLURM_TEST(a_node_without_rota_is_named),
        SLURM_TEST(no_secret_is_on_a_command_line_or_in_a_file),
        SLURM_TEST(a_time_limit_is_named),
        SLURM_TEST(the_examples_spread_their_work),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
