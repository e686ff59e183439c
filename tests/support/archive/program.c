#include "tests/support/archive/program.h"

#define EPOCH ((Timestamp)1767225600 * SECOND)

int archive_install_extension(void **state)
{
    (void)state;
    Error err;
    char *template = cluster_url(server_cluster(), "template1", &err);
    Db *db = template ? db_connect(template, &err) : NULL;
    free(template);
    assert_ok(db, &err);
    sql_exec_on(db, "CREATE EXTENSION btree_gist");
    db_close(db);
    return 0;
}

const char *archive_time(int minutes)
{
    return test_printf("%s", timestamp_format(EPOCH + minutes * MINUTE).text);
}

void archive_declare(const char *yaml)
{
    sandbox_write("archive.yaml", yaml);
    ARCHIVE("init");
}

Process *archive_start_ingest(const char *response, int time, const char *text)
{
    sandbox_write("in", text);
    return BEGIN("ingest", "--json", "--response", response, "--at", archive_time(time), "in");
}

Process *archive_ingest(const char *response, int time, const char *text)
{
    return assert_exit(archive_start_ingest(response, time, text), 0);
}
