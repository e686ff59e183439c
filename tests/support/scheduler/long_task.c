#include "tests/support/scheduler/long_task.h"

#include <signal.h>

void long_task_write(const char *keys)
{
    write_dag("d",
              "tasks:\n"
              "  work:\n"
              "    %s\n"
              "    shell: |\n"
              "      echo before; echo $PPID >~/supervisor; echo $$ >>~/pid; ~/gate go\n"
              "      echo after; echo '{\"n\": 7}' >$ROTA_OUTPUT\n"
              "  next:\n"
              "    dependencies: [work]\n"
              "    env: {N: '{{ outputs.work.n }}'}\n"
              "    shell: echo $N >>~/trace\n",
              keys);
}

Process *long_task_start(const char *command)
{
    RUN_OK("rota", "trigger", "d");
    Process *runner = START("rota", command);
    await_pid("pid");
    return runner;
}

void long_task_finish(void)
{
    open_gate("go");
    WAIT_FOR(sql_int("SELECT count(ended_at) FROM rota.runs WHERE dag = 'd'"));
    assert_sql("SELECT task, number, tries.state, tries.cause"
               " FROM rota.tries JOIN rota.runs ON id = run_id WHERE dag = 'd' ORDER BY task DESC",
               "work|1|success|NULL\nnext|1|success|NULL");
    assert_int_equal(count_in_text(sandbox_read("pid"), "\n"), 1);
    assert_string_equal(
        sandbox_read(sql_text("SELECT log_path FROM rota.tries WHERE task = 'work'")),
        "before\nafter\n");
    assert_string_equal(sandbox_read("trace"), "7\n");
}

void crash(Process *runner)
{
    process_signal(runner, SIGKILL);
    process_wait(runner);
}
