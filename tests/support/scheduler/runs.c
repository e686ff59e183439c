#include "tests/support/scheduler/runs.h"

#include "scheduler/dag/load.h"

Run *start_run(const Dag *dag)
{
    Error err;
    Run *run = MEM_NEW(Run);
    *run = (Run){.dag = dag, .state = RUN_RUNNING, .forced_state = RUN_RUNNING};
    run->params = dag_merge_params(dag, (TextList){0}, &err);
    run_init(run);
    run_resume(run, 0);
    return run;
}

Run *start_run_of(const char *yaml)
{
    const DagFile file = load_text(test_arena(), "/d.yaml", yaml, strlen(yaml), NULL);
    assert_null(file.error);
    Run *run = start_run(file.dags);
    run->token = "token";
    flow_advance(run, 0);
    return run;
}
