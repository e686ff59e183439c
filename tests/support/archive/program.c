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

const Sighting leaderboard[] = {
    {0, {1, 1, 1000}},  {5, {1, 1, 1000}},  {10, {1, 2, 1000}}, {15, {1, 1, 2000}},
    {20, {1, 1, 2000}}, {25, {1, 1, 2000}}, {30, {1, 1, 2000}}, {35, {1, 1, 3000}},
    {40, {1, 1, 4000}}, {45, {2, 2, 1500}}, {50, {2, 1, 5000}}, {55, {1, 3, 4500}},
};

const char *history(const char *shard, const char *columns)
{
    return sql_text(
        "SELECT " MINUTES("lower(period)") ", " MINUTES(
            "upper(period)") ", "
                             "ARRAY(SELECT " MINUTES("t") " FROM unnest(retrieved_at) AS t), %s "
                                                          "FROM archive.%s ORDER BY 1, 4",
        columns, shard);
}

const char *players(void)
{
    return history("player_rank_score", "player_id, rank, score");
}

const char *write_sightings(const char *path, const Sighting *seen, size_t count)
{
    Buf text = {0};
    buf_add(&text, "retrieved_at,player_id,rank,score\n");
    for (size_t i = 0; i < count; i++) {
        buf_add(&text, archive_time(seen[i].time));
        for (int j = 0; j < 3; j++)
            buf_add(&text,
                    seen[i].values[j] == MODEL_NULL ? "," : test_printf(",%d", seen[i].values[j]));
        buf_add_char(&text, '\n');
    }
    sandbox_write(path, text.data);
    buf_free(&text);
    return path;
}

Process *ingest(const Sighting *seen, size_t count)
{
    return ARCHIVE("ingest", "--json", "--response", "highscore",
                   write_sightings("in.csv", seen, count));
}

const char *versions(const char *shard)
{
    return sql_text("SELECT ctid, xmin FROM archive.%s ORDER BY 1", shard);
}

void ingest_first_pages(void)
{
    archive_declare(LADDER(LIST));
    archive_ingest("highscore", 0, PAGE(1, ITEMS_1_2 ",{\"player\":3,\"score\":1000}"));
    archive_ingest("highscore", 5, PAGE(1, ITEMS_1_2));
}

void ingest_more_pages(void)
{
    ingest_first_pages();
    /* Player 2 turns up on another page, and the first is not seen again until it is empty. */
    archive_ingest("highscore", 10, PAGE(2, "{\"player\":2,\"score\":9000}") PAGE(3, ""));
    assert_int_equal(process_count(archive_ingest("highscore", 20, PAGE(1, "")), "new_lists"), 0);
}

void ingest_conflicting_ranks(void)
{
    archive_declare("");
    INGEST({0, {1, 1, 100}});
    archive_ingest("forum", 10, "[{\"player_id\": 1, \"rank\": 2, \"has_carrot\": true}]");
    for (int newly = 1; newly >= 0; newly--) {
        Process *late = INGEST({5, {1, 3, 200}});
        assert_int_equal(process_count(late, "set_aside"), 1);
        assert_int_equal(process_count(late, "newly_set_aside"), newly);
    }
    INGEST({10, {1, 4, 200}}, {10, {2, 2, 50}});
}
