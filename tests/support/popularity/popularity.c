#include "tests/support/popularity/popularity.h"

void popularity_configure(const char *yaml)
{
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/popularity.yaml", yaml);
}

void popularity_fill_demo(void)
{
    POPULARITY_OK("init");
    sql_exec("%s", sandbox_read(sandbox_source_path("config/demo/popularity.sql")));
}

bool popularity_is_blocked(void)
{
    return sql_int("SELECT count(*) FROM pg_stat_activity"
                   " WHERE application_name = 'rota-popularity' AND wait_event_type = 'Lock'"
                   " AND wait_event <> 'advisory'") > 0;
}
