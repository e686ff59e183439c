#include "tests/support/popularity/popularity.h"

#include "common/db/sql.h"

void popularity_configure(const char *yaml)
{
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/popularity.yaml", yaml);
}

void popularity_add_rows(const char *provider, const char *values)
{
    sql_exec("INSERT INTO image (provider, meta_data) SELECT %s, jsonb_build_object('views', value)"
             " FROM jsonb_array_elements(%s)",
             sql_quote_text(test_arena(), provider), sql_quote_text(test_arena(), values));
}

void popularity_install_1_0_0(void)
{
    POPULARITY_OK("init", "--media", "image", "--trigger");
    sql_exec("DROP FUNCTION standardized_image_popularity_ready");
    const char *at = sandbox_read(sandbox_source_path("tests/stored/1.0.0/database.sql"));
    for (const char *const *ending = ARGV("\n$_$;", "END$$;"); *ending; ending++) {
        const char *start = strstr(at, "FUNCTION public.standardized_image_popularity");
        at = strstr(start, *ending) + strlen(*ending);
        sql_exec("CREATE OR REPLACE %.*s", (int)(at - start), start);
    }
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
