#include "tests/support/scheduler/loading.h"

const Settings loading_settings = {
    .path = "/etc/rota.yaml",
    .secrets = {(const Declared[]){{"token"}, {"ops"}}, 2},
    .connections = {(const Declared[]){{"warehouse"}}, 1},
    .pools = (const Pool[]){{"writes", 2}},
    .pool_count = 1,
};

DagFile load_yaml(const char *yaml)
{
    return load_text(test_arena(), "/dags/x.yaml", yaml, strlen(yaml), &loading_settings);
}

const Dag *dag_of(const char *yaml)
{
    const DagFile file = load_yaml(yaml);
    if (file.error)
        fail_msg("%s", file.error);
    return file.dags;
}
