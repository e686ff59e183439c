#include "tests/support/update/fixture.h"

void fixture_make_table(int rows)
{
    sql_exec("CREATE TABLE t (id int PRIMARY KEY, a int, b int, note text)"
             " WITH (autovacuum_enabled = off);"
             "INSERT INTO t SELECT i, i, NULL, repeat('x', 220) FROM generate_series(1, %d) i",
             rows);
}

int64_t fixture_stale_rows(void)
{
    return sql_int("SELECT count(*) FROM t WHERE b IS DISTINCT FROM a * 2");
}

Db *fixture_begin(const char *sql)
{
    Db *db = server_connect(server_url());
    sql_exec_on(db, "BEGIN; %s", sql);
    return db;
}

const char *fixture_process_name(Db *db)
{
    return test_printf("process %d", PQbackendPID(db_handle(db)));
}
