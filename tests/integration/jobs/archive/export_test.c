/* What rota-archive gives back, through show and export. */
#include "tests/support/archive/program.h"

static void export_gives_back_what_was_ingested(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    ingest(leaderboard, ARRAY_LEN(leaderboard));
    const char *flat = "retrieved_at,player_id,rank,score\n";
    for (const Sighting *seen = leaderboard; seen < leaderboard + ARRAY_LEN(leaderboard); seen++)
        flat = test_printf("%s%s,%d,%d,%d\n", flat, archive_time(seen->time), seen->values[0],
                           seen->values[1], seen->values[2]);
    assert_string_equal(ARCHIVE("export")->out, flat);
    assert_string_equal(
        ARCHIVE("export", "--format", "jsonl", "--from", archive_time(21), "--to", archive_time(25))
            ->out,
        "{\"retrieved_at\":\"2026-01-01T00:25:00Z\",\"player_id\":1,\"rank\":1,\"score\":2000}\n");
}

static void show_gives_unknown_where_no_period_covers_the_time(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    ingest(leaderboard, ARRAY_LEN(leaderboard));
    assert_contains(ARCHIVE("show", "--at", archive_time(52))->out,
                    "player_id     rank    score\n"
                    "        1  unknown  unknown\n"
                    "        2        1     5000\n");
}

static void show_joins_the_shards_by_time(void **state)
{
    (void)state;
    ingest_conflicting_ranks();
    Process *shown = ARCHIVE("show", "--json", "--at", archive_time(7), "--key", "1");
    assert_non_null(process_json(shown));
    assert_contains(shown->out, "{\"player_id\":1,\"rank\":1,\"score\":200,\"has_carrot\":null,"
                                "\"unknown\":[\"has_carrot\"]}");
}

static void an_entity_is_exported_with_only_what_each_shard_saw(void **state)
{
    (void)state;
    ingest_conflicting_ranks();
    assert_string_equal(ARCHIVE("export", "--to", archive_time(5))->out,
                        "retrieved_at,player_id,rank,score,has_carrot\n"
                        "2026-01-01T00:00:00Z,1,1,100,\n2026-01-01T00:05:00Z,1,,200,\n");
}

static void a_record_that_was_partly_set_aside_is_exported_as_seen(void **state)
{
    (void)state;
    ingest_conflicting_ranks();
    /* Rank 1 with a score of 200 was never seen. */
    assert_string_equal(ARCHIVE("export", "--response", "highscore", "--to", archive_time(5))->out,
                        "retrieved_at,player_id,rank,score\n2026-01-01T00:00:00Z,1,1,100\n"
                        "2026-01-01T00:05:00Z,1,3,200\n");
}

static void a_shard_is_exported_alone(void **state)
{
    (void)state;
    ingest_conflicting_ranks();
    assert_string_equal(ARCHIVE("export", "--shard", "player_has_carrot")->out,
                        "retrieved_at,player_id,has_carrot\n2026-01-01T00:10:00Z,1,true\n");
}

static void a_response_is_exported_whole_after_sampling(void **state)
{
    (void)state;
    archive_declare("");
    INGEST({0, {1, 1, 10}}, {1, {1, 1, 11}}, {2, {1, 1, 12}}, {3, {1, 2, 13}});
    archive_ingest("forum", 4, "player_id,rank,has_carrot\n1,2,true\n");
    assert_int_equal(process_count(ARCHIVE("sample", "--window=1h", "--json"), "removed"), 1);
    assert_string_equal(ARCHIVE("export", "--response=highscore", "--from", archive_time(1))->out,
                        "retrieved_at,player_id,rank,score\n2026-01-01T00:01:00Z,1,1,11\n"
                        "2026-01-01T00:02:00Z,1,1,12\n2026-01-01T00:03:00Z,1,2,13\n");
}

static void pages_are_shown_as_they_were(void **state)
{
    (void)state;
    ingest_more_pages();
    Process *shown = ARCHIVE("show", "--json", "--at", archive_time(15));
    assert_non_null(process_json(shown));
    assert_contains(shown->out, "{\"ladder_rank\":1,\"retrieved_at\":\"2026-01-01T00:05:00Z\","
                                "\"size\":2,\"items\":[{\"player\":1,\"ladder_rank\":1,\"score\":"
                                "5000},{\"player\":2,\"ladder_rank\":1,\"score\":4500}]}");
    assert_contains(shown->out, "\"size\":0,\"items\":[]}");
    assert_contains(
        ARCHIVE("show", "--list", "highscore_list", "--key", "2", "--at", archive_time(5))->out,
        "2  unknown");
    assert_contains(ARCHIVE("show", "--list", "highscore_list", "--key", "3")->out,
                    "3  2026-01-01T00:10:00Z     0\n");
}

static void pages_are_exported_as_ingest_reads_them(void **state)
{
    (void)state;
    ingest_more_pages();
    const char *exported = ARCHIVE("export", "--response", "highscore", "--json")->out;
    assert_int_equal(process_count(archive_ingest("highscore", 0, exported), "known"), 6 + 5);
    assert_string_equal(
        ARCHIVE("export", "--response", "highscore", "--from", archive_time(10))->out,
        "retrieved_at,ladder_rank,size,offset,player,score\n"
        "2026-01-01T00:10:00Z,2,1,0,2,9000\n2026-01-01T00:10:00Z,3,0,,,\n"
        "2026-01-01T00:20:00Z,1,0,,,\n");
}

static void the_items_of_a_late_page_are_unknown(void **state)
{
    (void)state;
    ingest_more_pages();
    /* A late page is archived, but its item's fields are not: the stored ones would be wrong. */
    archive_ingest("highscore", 7, PAGE(4, "{\"player\":2,\"score\":7000}"));
    assert_contains(ARCHIVE("show", "--json", "--list", "highscore_list", "--key", "4")->out,
                    "\"score\":null,\"unknown\":[\"ladder_rank\",\"score\"]");
}

static void an_export_that_cannot_be_written_fails(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    ingest(leaderboard, ARRAY_LEN(leaderboard));
    Process *full =
        START("sh", "-c", "rota-archive export --config archive.yaml --to 2026-01-01 >/dev/full");
    assert_contains(assert_exit(full, 1)->err, "No space left");
    assert_lacks(full->err, "exported");
}

#define SCORES(types, more)                                                                        \
    "entities: {p: {key: [id], fields: {id: int, score: int" types "}}}\nresponses: {" more "}\n"

static void a_response_is_exported_from_before_its_newest_field(void **state)
{
    (void)state;
    archive_declare(SCORES("", "r: {entity: p, fields: [id, score]}"));
    archive_ingest("r", 0, "id,score\n1,10\n2,5\n");
    archive_ingest("r", 1, "id,score\n1,20\n");
    archive_declare(SCORES(", clan: text", "r: {entity: p, fields: [id, score, clan]}"));
    archive_ingest("r", 2, "id,score,clan\n1,30,red\n");
    const Process *exported = ARCHIVE("export", "--response", "r");
    assert_string_equal(
        exported->out,
        "retrieved_at,id,score,clan\n2026-01-01T00:00:00Z,1,10,\n"
        "2026-01-01T00:00:00Z,2,5,\n2026-01-01T00:01:00Z,1,20,\n2026-01-01T00:02:00Z,1,30,red\n");
    assert_contains(exported->err, "3 rows lack a field that was not archived at the time");

    const char *lines = ARCHIVE("export", "--response", "r", "--json")->out;
    assert_contains(lines, "\"score\":20,\"clan\":null,\"unknown\":[\"clan\"]}");
    archive_declare(
        "schema: moved\n" SCORES(", clan: text", "r: {entity: p, fields: [id, score, clan]}"));
    archive_ingest("r", 9, lines);
    assert_string_equal(ARCHIVE("export", "--response", "r")->out, exported->out);
}

static void a_shared_shard_gives_the_times_from_before_a_new_field(void **state)
{
    (void)state;
#define OTHER "q: {entity: p, fields: [id, score]}, "
    archive_declare(SCORES("", OTHER "r: {entity: p, fields: [id, score]}"));
    archive_ingest("r", 0, "id,score\n1,10\n");
    archive_declare(SCORES(", clan: text", OTHER "r: {entity: p, fields: [id, score, clan]}"));
    archive_ingest("r", 1, "id,score,clan\n1,20,red\n");
    archive_ingest("q", 2, "id,score\n1,30\n");
    assert_string_equal(
        ARCHIVE("export", "--response", "r")->out,
        "retrieved_at,id,score,clan\n2026-01-01T00:00:00Z,1,10,\n2026-01-01T00:01:00Z,1,20,red\n");
}

static void a_response_is_exported_without_the_times_of_others(void **state)
{
    (void)state;
    archive_declare("");
    INGEST({0, {1, 1, 10}});
    archive_ingest("forum", 5, "player_id,rank,has_carrot\n1,1,true\n");
    const Process *exported = ARCHIVE("export", "--response", "forum");
    assert_string_equal(exported->out,
                        "retrieved_at,player_id,rank,has_carrot\n2026-01-01T00:05:00Z,1,1,true\n");
    assert_lacks(exported->err, "warning");
}

static void a_record_is_exported_if_only_a_shared_shard_took_it(void **state)
{
    (void)state;
    archive_declare("");
    INGEST({10, {1, 1, 100}}, {10, {2, 2, 50}});
    sql_exec("DELETE FROM archive.player_rank WHERE player_id = 1");
    assert_int_equal(process_count(INGEST({5, {1, 1, 90}}, {5, {2, 3, 40}}), "set_aside"), 3);
    const Process *exported = ARCHIVE("export", "--response", "highscore", "--to", archive_time(5));
    assert_string_equal(exported->out,
                        "retrieved_at,player_id,rank,score\n2026-01-01T00:05:00Z,1,1,90\n");
    assert_contains(exported->err, "set_aside has 3 observations from these times");
}

static void records_from_before_a_list_are_not_silently_left_out(void **state)
{
    (void)state;
    archive_declare(LADDER(""));
    archive_ingest("highscore", 0, "player,ladder_rank,score\n1,1,10\n");
    archive_declare(LADDER(LIST));
    archive_ingest("highscore", 5, PAGE(1, ITEMS_1_2));
    const Process *refused = assert_exit(BEGIN("export", "--response", "highscore"), 1);
    assert_contains(refused->err, "export them with --entity player --to 2026-01-01T00:00:00Z");
    assert_string_equal(refused->out, "");
    assert_contains(ARCHIVE("export", "--response", "highscore", "--from", archive_time(1))->err,
                    "exported 2 rows");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(export_gives_back_what_was_ingested),
        SERVER_TEST(show_gives_unknown_where_no_period_covers_the_time),
        SERVER_TEST(show_joins_the_shards_by_time),
        SERVER_TEST(an_entity_is_exported_with_only_what_each_shard_saw),
        SERVER_TEST(a_record_that_was_partly_set_aside_is_exported_as_seen),
        SERVER_TEST(a_shard_is_exported_alone),
        SERVER_TEST(a_response_is_exported_whole_after_sampling),
        SERVER_TEST(pages_are_shown_as_they_were),
        SERVER_TEST(pages_are_exported_as_ingest_reads_them),
        SERVER_TEST(the_items_of_a_late_page_are_unknown),
        SERVER_TEST(an_export_that_cannot_be_written_fails),
        SERVER_TEST(a_response_is_exported_from_before_its_newest_field),
        SERVER_TEST(a_shared_shard_gives_the_times_from_before_a_new_field),
        SERVER_TEST(a_response_is_exported_without_the_times_of_others),
        SERVER_TEST(a_record_is_exported_if_only_a_shared_shard_took_it),
        SERVER_TEST(records_from_before_a_list_are_not_silently_left_out),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, archive_install_extension, NULL);
}
