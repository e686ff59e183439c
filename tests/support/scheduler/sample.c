#include "tests/support/scheduler/sample.h"

void sample_make_history(void)
{
    write_dag("apples", "tags: [fruit]\ntasks: {only: {}}\n");
    write_dag("unused", "schedule: '@daily'\ntasks: {a: {}, b: {dependencies: [a]}}\n");
    write_dag("orders", "timezone: Asia/Tokyo\n"
                        "tasks:\n"
                        "  fetch: {shell: echo fetched}\n"
                        "  load:\n"
                        "    dependencies: [fetch]\n"
                        "    retries: 1\n"
                        "    retry_delay: 0s\n"
                        "    shell: echo log of try $ROTA_TRY; [ {{ ds }} = 2026-01-01 ]\n"
                        "  publish: {dependencies: [fetch, load]}\n");
    RUN_OK("rota", "run", "apples");
    RUN_OK("rota", "run", "orders", "--date", "2026-01-01T12:00");
    assert_exit(START("rota", "run", "orders", "--date", "2026-01-02T12:00"), 1);
}

void sample_fail_then_backfill(void)
{
    write_dag("nightly", "schedule: '@daily'\nnotify: [failure, recovery]\n"
                         "tasks: {load: {shell: '[[ {{ ds }} == 2020-* || -e ~/mended ]]'}}\n");
    assert_exit(START("rota", "run", "nightly", "--date", "2026-03-09"), 1);
    RUN_OK("rota", "backfill", "nightly", "--from", "2020-01-01", "--to", "2020-01-02");
}

void sample_start_waiting_run(void)
{
    sandbox_write("rota.yaml", "pools: {closed: 0, wide: 3}\n");
    write_dag("live", "tasks:\n"
                      "  pooled: {shell: 'true', pool: closed}\n"
                      "  slow: {shell: 'echo so far; ~/gate go', pool: wide}\n"
                      "  after: {dependencies: [slow]}\n");
    create_schema();
    START("rota", "run", "live");
    WAIT_FOR(text_equal(task_states(1), "pooled=pending slow=running after=pending"));
    WAIT_FOR(*sandbox_read(sql_text("SELECT log_path FROM rota.tries")));
}
