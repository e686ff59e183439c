/* How rota-archive ingest reads its input, and what it makes of it. */
#include "tests/support/archive/program.h"

#include <signal.h>

static void the_papers_tables_come_out(void **state)
{
    (void)state;
#define UNTIL_35 "0|10|{0,5}|1|1|1000\n10|15|{10}|1|2|1000\n15|35|{15,20,25,30}|1|1|2000\n"
#define UNTIL_40 UNTIL_35 "35|40|{35}|1|1|3000\n"
#define UNTIL_55 UNTIL_40 "40|50|{40}|1|1|4000\n45|50|{45}|2|2|1500\n50|NULL|{50}|2|1|5000"
    static const char *const tables[] = {
        UNTIL_35 "35|NULL|{35}|1|1|3000",
        UNTIL_40 "40|NULL|{40}|1|1|4000",
        UNTIL_40 "40|NULL|{40}|1|1|4000\n45|NULL|{45}|2|2|1500",
        UNTIL_55,
        UNTIL_55 "\n55|NULL|{55}|1|3|4500",
    };
    archive_declare(HIGHSCORE);
    for (size_t i = 0; i < ARRAY_LEN(tables); i++) {
        ingest(leaderboard + (i ? 7 + i : 0), i ? 1 : 8);
        assert_string_equal(players(), tables[i]);
    }
}

static void each_shard_judges_an_observation_by_itself(void **state)
{
    (void)state;
    ingest_conflicting_ranks();
    assert_string_equal(history("player_rank", "player_id, rank"),
                        "0|10|{0}|1|1\n10|NULL|{10}|1|2");
    assert_string_equal(history("player_score", "player_id, score"),
                        "0|5|{0}|1|100\n5|NULL|{5,10}|1|200\n10|NULL|{10}|2|50");
    assert_sql("SELECT shard, reason, key, data, source FROM rota_archive.set_aside ORDER BY 2",
               "player_rank|contradiction|{\"player_id\": 1}|{\"rank\": 4}|in.csv\n"
               "player_rank|late|{\"player_id\": 1}|{\"rank\": 3}|in.csv\n"
               "player_rank|unique_conflict|{\"player_id\": 2}|{\"rank\": 2}|in.csv");
}

#define GUILDS                                                                                     \
    "entities: {guild: {key: [id], fields: {id: text, open: bool}, unique: [[open]]}}\n"           \
    "responses: {guilds: {entity: guild, fields: [id, open]}}\n"

static void a_boolean_can_be_a_unique_key(void **state)
{
    (void)state;
    archive_declare(GUILDS);
    archive_ingest("guilds", 0, "id,open\na,true\n");
    archive_ingest("guilds", 5, "id,open\nb,true\n");
    assert_string_equal(history("guild_open", "id"), "0|5|{0}|a\n5|NULL|{5}|b");
    ARCHIVE("verify");
}

static void random_histories_match_the_model_however_they_are_cut(void **state)
{
    (void)state;
    static Model model;
    for (uint64_t seed = 1; seed <= 3; seed++) {
        Random random = {seed};
        Sighting seen[120];
        const bool late = seed > 1;
        model_random_history(&random, seen, ARRAY_LEN(seen), late);
        model.row_count = model.set_aside_count = model.known = 0;
        model.unique_keys = 1 + (int)(seed % 2);
        sql_exec("DROP SCHEMA IF EXISTS archive, rota_archive CASCADE");
        archive_declare(
            test_printf("batch_size: %d\nentities: {player: {key: [player_id], fields: "
                        "{player_id: int, rank: int, score: int}, unique: [[rank]%s]}}\n%s",
                        (int)(seed * seed * 8), seed % 2 ? ", [score]" : "", HIGHSCORE));

        int64_t known = 0;
        for (size_t start = 0, count = 0; start < ARRAY_LEN(seen); start += count) {
            count = (size_t)random_between(&random, 1, 70);
            count = MIN(count, ARRAY_LEN(seen) - start);
            known += process_count(ingest(seen + start, count), "known");
            if (late)
                model_ingest(&model, seen + start, count);
        }
        if (!late)
            model_ingest(&model, seen, ARRAY_LEN(seen));
        assert_string_equal(players(), model_rows(&model));
        assert_int_equal(known, model.known);

        ARCHIVE("sample", "--window", "20m");
        const char *before = versions("player_rank_score");
        ingest(seen, ARRAY_LEN(seen));
        assert_string_equal(versions("player_rank_score"), before);
        assert_sql("SELECT " MINUTES("retrieved_at") ", key->>'player_id', data->>'rank', "
                                                     "data->>'score' FROM rota_archive.set_aside "
                                                     "ORDER BY 1, 2, 3 NULLS FIRST, 4 NULLS FIRST",
                   model_set_aside(&model));
        ARCHIVE("verify");
    }
}

#define THING "id, n, f, r, s, b, t, d, l, z, u, y, j"

static void declare_every_type(void)
{
    archive_declare(
        "entities:\n"
        "  thing:\n"
        "    key: [id]\n"
        "    fields: {id: numeric, n: numeric, f: float8, r: real, s: smallint, b: bool,\n"
        "      t: text, d: date, l: timestamp, z: timestamptz, u: uuid, y: bytea, j: jsonb}\n"
        "    unique: [[b, t, d, l, z, u, y]]\n"
        "responses:\n"
        "  all: {entity: thing, fields: [" THING "], optional: [s], paths: {n: in.side}}\n");
}

/* Archives one thing twice, from JSON and from CSV, with each value spelled in two ways. */
static void ingest_every_type(void)
{
    declare_every_type();
    archive_ingest("all", 0,
                   "{\"id\":1.0,\"in\":{\"side\":12345678901234567890.50},\"f\":-0.0,\"r\":\"NaN\","
                   "\"b\":true,\"t\":\"=a\\t'\\\"\\\\N\\n\",\"d\":\"2026-03-09\","
                   "\"l\":\"2026-03-09T04:00:00\",\"z\":\"2026-03-09T05:00:00+01:00\","
                   "\"u\":\"A0EEBC999C0B4EF8BB6D6BB9BD380A11\",\"y\":\"\\\\xFF\","
                   "\"j\":{\"b\":[1.50,10.0,1.05],\"a\":\"\\\"1.0\"}}");
    archive_ingest("all", 5,
                   "id,n,f,r,s,b,t,d,l,z,u,y,j\n"
                   "1.00,12345678901234567890.5,0,nan,,yes,\"=a\t'\"\"\\N\n\",2026-03-09,"
                   "2026-03-09 04:00,2026-03-09 04:00Z,a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11,\\xff,"
                   "\"{\"\"a\"\":\"\"\\\"\"1.0\"\",\"\"b\"\":[1.5,1e1,1.050]}\"\n");
}

static void equal_values_match_however_they_are_spelled(void **state)
{
    (void)state;
    ingest_every_type();
    assert_string_equal(
        history("thing_n_f_r_s_b_t_d_l_z_u_y_j", THING),
        "0|NULL|{0,5}|1|12345678901234567890.5|0|NaN|NULL|t|=a\t'\"\\N\n|2026-03-09|"
        "2026-03-09 04:00:00|2026-03-09 04:00:00+00|"
        "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|\\xff|"
        "{\"a\": \"\\\"1.0\", \"b\": [1.5, 10, 1.05]}");
}

static void every_type_is_exported_as_ingest_reads_it(void **state)
{
    (void)state;
    ingest_every_type();
    for (int json = 0; json < 2; json++) {
        const char *exported = ARCHIVE("export", "--format", json ? "jsonl" : "csv")->out;
        assert_contains(exported, json ? "12345678901234567890.5,\"f\":0,\"r\":\"NaN\"" : "\"'=a");
        assert_int_equal(process_count(archive_ingest("all", 9, exported), "known"), 2);
    }
}

static void a_value_that_its_column_cannot_hold_is_refused(void **state)
{
    (void)state;
    declare_every_type();
    const char *too_long = test_printf(THING "\n2,,,,,,%0143d,,,,,,\n", 0);
    assert_contains(assert_exit(archive_start_ingest("all", 9, too_long), 1)->err,
                    "line 2, column t: a value in this key may have at most 142 bytes");
    assert_contains(
        assert_exit(archive_start_ingest("all", 9, THING "\n2,,,,,,,2026-03-09 04:00,,,,,\n"), 1)
            ->err,
        "column d: \"2026-03-09 04:00\" says more than a date can hold");
}

#define GOOD "{\"player_id\":1,\"rank\":1,\"score\":1}\n"

static void bad_input_is_placed_and_archives_nothing(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {GOOD "\n{\"player_id\":2,\"rank\":99999999999,\"score\":1}\n",
         "in, line 3, column rank: value \"99999999999\" is out of range for type integer"},
        {GOOD "{\"player_id\":2,\"rank\":\"first\",\"score\":1}\n", "in, line 2, column rank"},
        {GOOD "{\"player_id\":null,\"rank\":2,\"score\":1}\n", "a key needs a value"},
        {GOOD "{\"player_id\":2,\"rank\":2}\n", "score"},
        {GOOD "{\"player_id\":2,\"rank\":[2],\"score\":1}\n", "not an array or an object"},
        {GOOD "{\"player_id\":2,\"ra", "line 2"},
        {"retrieved_at,player_id,rank,score\nnow,1,1,1\n", "line 2, column retrieved_at"},
        {"retrieved_at,player_id,rank,score\n2026-01-01,1,1,1\n2926-01-01,1,1,2\n",
         "in, line 3, column retrieved_at: 2926-01-01T00:00:00Z is in the future, and every change "
         "before it would be set aside\n  hint: correct the time, or pass --force\n"},
    };
    archive_declare("batch_size: 1\n" HIGHSCORE);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(assert_exit(archive_start_ingest("highscore", 0, cases[i][0]), 1)->err,
                        cases[i][1]);
    assert_string_equal(players(), "");
}

static void a_record_needs_a_time_that_is_not_in_the_future(void **state)
{
    (void)state;
    archive_declare("batch_size: 1\n" HIGHSCORE);
    sandbox_write("in", GOOD);
    assert_contains(REFUSED(1, "ingest", "in"), "pass --at TIME");
    assert_contains(REFUSED(1, "ingest", "--at=2926-01-01", "in"), "is in the future");
    assert_contains(ARCHIVE("ingest", "--at=2926-01-01", "--force", "--dry-run", "in")->out,
                    "1 opened");
}

static void an_unknown_response_is_answered_with_the_declared_ones(void **state)
{
    (void)state;
    archive_declare("batch_size: 1\n" HIGHSCORE);
    assert_contains(REFUSED(2, "ingest", "--response", "forum", "in"), "declare: highscore");
}

static void a_dry_run_of_ingest_counts_and_writes_nothing(void **state)
{
    (void)state;
    archive_declare("batch_size: 1\n" HIGHSCORE);
    write_sightings("in.csv", leaderboard, ARRAY_LEN(leaderboard));
    assert_contains(ARCHIVE("ingest", "--dry-run", "in.csv")->out,
                    "would ingest 12 records: 8 opened");
    assert_string_equal(players(), "");
}

/* Letters that do not compress. */
static const char *noise(Random *random, size_t length)
{
    char *text = arena_alloc(test_arena(), length + 1, 1);
    for (size_t i = 0; i < length; i++)
        text[i] = (char)(random_between(random, 'A', 'Z') + 32 * random_between(random, 0, 1));
    return text;
}

/* Declares `names`, a header of text fields, as the entity's only ones. */
static void declare_texts(const char *key, const char *names)
{
    Buf fields = {0};
    for (const char *c = names; *c; c++)
        buf_printf(&fields, "%s%c", *c == ',' ? ": text" : "", *c);
    archive_declare(test_printf("entities: {e: {key: [%s], fields: {%s: text}}}\n"
                                "responses: {r: {entity: e, fields: [%s]}}",
                                key, fields.data, names));
    buf_free(&fields);
}

static void the_largest_keys_fit_every_index(void **state)
{
    (void)state;
    Random random = {1};
    for (size_t fields = 1; fields <= 12; fields += 11) {
        const char *key = noise(&random, 63);
        for (size_t i = 1; i < fields; i++)
            key = test_printf("%s,%s", key, noise(&random, 63));
        sql_exec("DROP SCHEMA IF EXISTS archive, rota_archive CASCADE");
        declare_texts(key, test_printf("v,%s", key));

        Buf rows = {0};
        buf_printf(&rows, "v,%s", key);
        for (int row = 0; row < 100; row++)
            for (size_t i = 0; i < fields; i++)
                buf_printf(&rows, "%s,%s", i ? "" : "\nx", noise(&random, 1000 / fields));
        assert_int_equal(process_count(archive_ingest("r", 5, rows.data), "opened"), 100);
        assert_int_equal(process_count(archive_ingest("r", 0, rows.data), "newly_set_aside"), 100);
        buf_add_char(&rows, 'x');
        assert_contains(assert_exit(archive_start_ingest("r", 9, rows.data), 1)->err,
                        test_printf("may have at most %zu bytes", 1000 / fields));
        buf_free(&rows);
    }
}

static void a_record_too_wide_for_a_row_is_placed(void **state)
{
    (void)state;
    const char *names = "id";
    const char *record = "1";
    for (int i = 1; i < 500; i++) {
        names = test_printf("%s,f%d", names, i);
        record = test_printf("%s,%017d", record, i);
    }
    declare_texts("id", names);
    const Process *refused =
        assert_exit(archive_start_ingest("r", 0, test_printf("%s\n%s\n", names, record)), 1);
    assert_contains(refused->err, "in, at or shortly before line 2: row is too big");
    assert_contains(refused->err, "hint: declare fewer fields");
}

static void a_page_is_stored_as_a_list_of_keys(void **state)
{
    (void)state;
    ingest_first_pages();
    assert_string_equal(history("player_ladder_rank_score", "player, ladder_rank, score"),
                        "0|NULL|{0,5}|1|1|5000\n0|NULL|{0,5}|2|1|4500\n0|NULL|{0}|3|1|1000");
    assert_string_equal(
        history("highscore_list JOIN archive.highscore_lists USING (highscore_list)",
                "ladder_rank, size"),
        "0|5|{0}|1|3\n5|NULL|{5}|1|2");
    assert_sql("SELECT size, player, \"offset\" FROM archive.highscore_list_items "
               "NATURAL JOIN archive.highscore_lists ORDER BY 1 DESC, 3",
               "3|1|0\n3|2|1\n3|3|2\n2|1|0\n2|2|1");
}

static void a_bad_page_archives_nothing(void **state)
{
    (void)state;
    ingest_more_pages();
    archive_ingest("highscore", 7, PAGE(4, "{\"player\":2,\"score\":7000}"));
    assert_contains(
        assert_exit(archive_start_ingest("highscore", 30, "{\"ladder_rank\":1}"), 1)->err, "items");
    assert_exit(archive_start_ingest("highscore", 30, "{\"ladder_rank\":1,\"items\":null}"), 1);
    const char *bad_item = PAGE(5, "") PAGE(6, ITEMS_1_2 ",{\"player\":3,\"score\":\"high\"}");
    assert_contains(assert_exit(archive_start_ingest("highscore", 30, bad_item), 1)->err,
                    "\"high\" is not a number");
    assert_sql("SELECT max(ladder_rank) FROM archive.highscore_list", "4");
    assert_contains(
        assert_exit(archive_start_ingest("highscore", 30, "ladder_rank,items\n1,[]\n"), 1)->err,
        "in is not JSON, as the pages of the list highscore_list must be");
    ARCHIVE("verify");
}

static void a_list_needs_neither_a_key_nor_fields(void **state)
{
    (void)state;
    archive_declare(
        "batch_size: 1\n"
        "responses: {online: {entity: player, fields: [player_id], list: {name: online}}}");
    archive_ingest("online", 0,
                   "{\"items\":[{\"player_id\":2},{\"player_id\":1},{\"player_id\":2}]}");
    archive_ingest("online", 5, "{\"items\":[{\"player_id\":1}]}\n{\"items\":[]}");
    assert_contains(ARCHIVE("show", "--json", "--at", archive_time(1))->out,
                    "\"items\":[{\"player_id\":2},{\"player_id\":1},{\"player_id\":2}]");
    assert_sql("SELECT key, reason FROM rota_archive.set_aside", "{}|contradiction");
    ARCHIVE("verify");
}

static void a_killed_ingest_leaves_whole_responses(void **state)
{
    (void)state;
    archive_declare("batch_size: 1\n");
    INGEST({0, {3, 3, 30}});
    static const Sighting seen[] = {
        {5, {1, 1, 10}}, {10, {1, 1, 11}}, {10, {2, 2, 20}}, {10, {4, 4, 40}}, {10, {3, 3, 31}}};
    const char *path = write_sightings("in.csv", seen, ARRAY_LEN(seen));
    Db *blocker = server_connect(server_url());
    sql_exec_on(blocker, "BEGIN; SELECT FROM archive.player_score FOR UPDATE");
    for (int kill = 0; kill < 2; kill++) {
        Process *stuck = BEGIN("ingest", "--response", "highscore", path);
        WAIT_FOR(server_lock_waiters() == 1);
        process_signal(stuck, kill ? SIGKILL : SIGTERM);
        assert_exit(stuck, kill ? 128 + SIGKILL : 1);
        WAIT_FOR(server_lock_waiters() == 0);
        assert_string_equal(history("player_rank", "player_id"), "0|NULL|{0}|3\n5|NULL|{5}|1");
        assert_string_equal(history("player_score", "player_id"), "0|NULL|{0}|3\n5|NULL|{5}|1");
    }
    sql_exec_on(blocker, "ROLLBACK");
    assert_int_equal(process_count(ingest(seen, ARRAY_LEN(seen)), "set_aside"), 0);
    assert_string_equal(history("player_score", "score"),
                        "0|10|{0}|30\n5|10|{5}|10\n10|NULL|{10}|11\n10|NULL|{10}|20\n"
                        "10|NULL|{10}|31\n10|NULL|{10}|40");
}

static void a_row_changed_by_another_program_is_not_overwritten(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    INGEST({0, {1, 1, 10}});
    Db *other = server_connect(server_url());
    sql_exec_on(other, "BEGIN; UPDATE archive.player_rank_score SET score = 11");
    Process *running = archive_start_ingest("highscore", 5, "player_id,rank,score\n1,1,10\n");
    WAIT_FOR(server_lock_waiters() == 1);
    sql_exec_on(other, "COMMIT");
    assert_contains(assert_exit(running, 1)->err,
                    "shard player_rank_score: another program changed 1 of its rows meanwhile");
    assert_string_equal(players(), "0|NULL|{0}|1|1|11");
}

#define TAGGED(path)                                                                               \
    "entities: {p: {key: [id], fields: {id: int, tag: text}}}\n"                                   \
    "responses: {r: {entity: p, fields: [id, tag], optional: [tag], paths: {tag: " path "}}}\n"
#define RED "{\"id\":1,\"tags\":[{\"name\":\"red\"}]}\n"

static void a_path_leads_through_an_array(void **state)
{
    (void)state;
    archive_declare(TAGGED("tags.0.name"));
    assert_lacks(archive_ingest("r", 0, "{\"id\":2,\"tags\":[],\"x\":1}")->err, "warning");
    archive_ingest("r", 0, RED);
    assert_sql("SELECT id, tag FROM archive.p_tag ORDER BY id", "1|red\n2|NULL");
}

static void a_path_that_has_never_matched_is_refused(void **state)
{
    (void)state;
    static const char *const declarations[] = {TAGGED("tags.0.nmae"), TAGGED("tags.name"),
                                               TAGGED("tgas.0.name"), TAGGED("label")};
    for (size_t i = 0; i < ARRAY_LEN(declarations); i++) {
        archive_declare(declarations[i]);
        assert_contains(
            assert_exit(archive_start_ingest("r", 0, RED "{\"id\":2,\"tags\":[]}"), 1)->err,
            "matches in no record, and tag has never had a value");
    }
    assert_sql("SELECT count(*) FROM archive.p_tag", "0");
    assert_contains(ARCHIVE("ingest", "--force", "--at=2026-01-01", "in")->out, "2 opened");
}

static void a_path_that_has_matched_before_draws_a_warning(void **state)
{
    (void)state;
    archive_declare(TAGGED("tags.0.name, retrieved_at: seen"));
    archive_ingest("r", 0, RED);
    const char *warnings = archive_ingest("r", 5, "{\"id\":2,\"labels\":[]}")->err;
    assert_contains(warnings, "the path \"tags.0.name\" matches in no record, so tag is NULL");
    assert_contains(warnings,
                    "the path \"seen\" matches in no record, so retrieved_at is the time of --at");
}

static void a_file_without_records_draws_a_warning(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    assert_contains(archive_ingest("highscore", 0, "player_id,rank,score\n")->err,
                    "there are no records");
}

static void infinite_times_and_json_strings_are_kept(void **state)
{
    (void)state;
    ingest_every_type();
    archive_ingest("all", 9,
                   "{\"id\":2,\"n\":null,\"f\":null,\"r\":null,\"b\":null,\"t\":null,\"d\":"
                   "\"infinity\",\"l\":null,"
                   "\"z\":\"-infinity\",\"u\":null,\"y\":null,\"j\":\"[1]\"}");
    assert_sql("SELECT d, z, j FROM archive.thing_n_f_r_s_b_t_d_l_z_u_y_j WHERE id = 2",
               "infinity|-infinity|\"[1]\"");
    ARCHIVE("verify");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_papers_tables_come_out),
        SERVER_TEST(each_shard_judges_an_observation_by_itself),
        SERVER_TEST(a_boolean_can_be_a_unique_key),
        SERVER_TEST(random_histories_match_the_model_however_they_are_cut),
        SERVER_TEST(equal_values_match_however_they_are_spelled),
        SERVER_TEST(every_type_is_exported_as_ingest_reads_it),
        SERVER_TEST(a_value_that_its_column_cannot_hold_is_refused),
        SERVER_TEST(bad_input_is_placed_and_archives_nothing),
        SERVER_TEST(a_record_needs_a_time_that_is_not_in_the_future),
        SERVER_TEST(an_unknown_response_is_answered_with_the_declared_ones),
        SERVER_TEST(a_dry_run_of_ingest_counts_and_writes_nothing),
        SERVER_TEST(the_largest_keys_fit_every_index),
        SERVER_TEST(a_record_too_wide_for_a_row_is_placed),
        SERVER_TEST(a_page_is_stored_as_a_list_of_keys),
        SERVER_TEST(a_bad_page_archives_nothing),
        SERVER_TEST(a_list_needs_neither_a_key_nor_fields),
        SERVER_TEST(a_killed_ingest_leaves_whole_responses),
        SERVER_TEST(a_row_changed_by_another_program_is_not_overwritten),
        SERVER_TEST(a_path_leads_through_an_array),
        SERVER_TEST(a_path_that_has_never_matched_is_refused),
        SERVER_TEST(a_path_that_has_matched_before_draws_a_warning),
        SERVER_TEST(a_file_without_records_draws_a_warning),
        SERVER_TEST(infinite_times_and_json_strings_are_kept),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, archive_install_extension, NULL);
}
