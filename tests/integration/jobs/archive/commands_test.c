/* Each command of rota-archive but fetch, on the real program. */
#include "tests/support/archive/model.h"
#include "tests/support/archive/program.h"

#include <signal.h>

/* The inverse of archive_time(), in SQL. */
#define MINUTES(time) "(extract(epoch FROM " time " - '2026-01-01Z') / 60)::int"

#define HIGHSCORE "responses: {highscore: {entity: player, fields: [player_id, rank, score]}}\n"
static const Sighting leaderboard[] = {
    {0, {1, 1, 1000}},  {5, {1, 1, 1000}},  {10, {1, 2, 1000}}, {15, {1, 1, 2000}},
    {20, {1, 1, 2000}}, {25, {1, 1, 2000}}, {30, {1, 1, 2000}}, {35, {1, 1, 3000}},
    {40, {1, 1, 4000}}, {45, {2, 2, 1500}}, {50, {2, 1, 5000}}, {55, {1, 3, 4500}},
};

static const char *history(const char *shard, const char *columns)
{
    return sql_text(
        "SELECT " MINUTES("lower(period)") ", " MINUTES(
            "upper(period)") ", "
                             "ARRAY(SELECT " MINUTES("t") " FROM unnest(retrieved_at) AS t), %s "
                                                          "FROM archive.%s ORDER BY 1, 4",
        columns, shard);
}

static const char *players(void)
{
    return history("player_rank_score", "player_id, rank, score");
}

static const char *write_sightings(const char *path, const Sighting *seen, size_t count)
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

static Process *ingest(const Sighting *seen, size_t count)
{
    return ARCHIVE("ingest", "--json", "--response", "highscore",
                   write_sightings("in.csv", seen, count));
}

#define INGEST(...)                                                                                \
    ingest((const Sighting[]){__VA_ARGS__}, ARRAY_LEN(((const Sighting[]){__VA_ARGS__})))

static const char *versions(const char *shard)
{
    return sql_text("SELECT ctid, xmin FROM archive.%s ORDER BY 1", shard);
}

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

    const char *flat = "retrieved_at,player_id,rank,score\n";
    for (const Sighting *seen = leaderboard; seen < leaderboard + ARRAY_LEN(leaderboard); seen++)
        flat = test_printf("%s%s,%d,%d,%d\n", flat, archive_time(seen->time), seen->values[0],
                           seen->values[1], seen->values[2]);
    assert_string_equal(ARCHIVE("export")->out, flat);
    assert_string_equal(
        ARCHIVE("export", "--format", "jsonl", "--from", archive_time(21), "--to", archive_time(25))
            ->out,
        "{\"retrieved_at\":\"2026-01-01T00:25:00Z\",\"player_id\":1,\"rank\":1,\"score\":2000}\n");
    assert_contains(ARCHIVE("show", "--at", archive_time(52))->out,
                    "player_id     rank    score\n"
                    "        1  unknown  unknown\n"
                    "        2        1     5000\n");

    const char *before = versions("player_rank_score");
    assert_int_equal(
        process_count(ARCHIVE("sample", "--window=12m", "--dry-run", "--json"), "removed"), 1);
    ARCHIVE("sample", "--window=12m", "--older-than=36500d");
    assert_string_equal(versions("player_rank_score"), before);
    assert_contains(ARCHIVE("sample", "--window=12m")->out, "removed 1 retrieval time from 1 row");
    assert_contains(players(), "15|35|{15,25,30}|1|1|2000");

    before = versions("player_rank_score");
    ARCHIVE("sample", "--window=12m");
    assert_int_equal(process_count(ingest(leaderboard, ARRAY_LEN(leaderboard)), "known"), 12);
    assert_string_equal(versions("player_rank_score"), before);
    ARCHIVE("verify");
}

static void shards_are_judged_one_by_one_and_joined_by_time(void **state)
{
    (void)state;
    archive_declare("");
    INGEST({0, {1, 1, 100}});
    archive_ingest("forum", 10, "[{\"player_id\": 1, \"rank\": 2, \"has_carrot\": true}]");
    for (int newly = 1; newly >= 0; newly--) {
        Process *late = INGEST({5, {1, 3, 200}});
        assert_int_equal(process_count(late, "set_aside"), 1);
        assert_int_equal(process_count(late, "newly_set_aside"), newly);
    }
    INGEST({10, {1, 4, 200}}, {10, {2, 2, 50}});
    assert_string_equal(history("player_rank", "player_id, rank"),
                        "0|10|{0}|1|1\n10|NULL|{10}|1|2");
    assert_string_equal(history("player_score", "player_id, score"),
                        "0|5|{0}|1|100\n5|NULL|{5,10}|1|200\n10|NULL|{10}|2|50");
    assert_sql("SELECT shard, reason, key, data, source FROM rota_archive.set_aside ORDER BY 2",
               "player_rank|contradiction|{\"player_id\": 1}|{\"rank\": 4}|in.csv\n"
               "player_rank|late|{\"player_id\": 1}|{\"rank\": 3}|in.csv\n"
               "player_rank|unique_conflict|{\"player_id\": 2}|{\"rank\": 2}|in.csv");

    Process *shown = ARCHIVE("show", "--json", "--at", archive_time(7), "--key", "1");
    assert_non_null(process_json(shown));
    assert_contains(shown->out, "{\"player_id\":1,\"rank\":1,\"score\":200,\"has_carrot\":null,"
                                "\"unknown\":[\"has_carrot\"]}");
    assert_string_equal(ARCHIVE("export", "--to", archive_time(5))->out,
                        "retrieved_at,player_id,rank,score,has_carrot\n"
                        "2026-01-01T00:00:00Z,1,1,100,\n2026-01-01T00:05:00Z,1,,200,\n");
    /* Rank 1 with a score of 200 was never seen. */
    assert_string_equal(ARCHIVE("export", "--response", "highscore", "--to", archive_time(5))->out,
                        "retrieved_at,player_id,rank,score\n2026-01-01T00:00:00Z,1,1,100\n"
                        "2026-01-01T00:05:00Z,1,3,200\n");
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

static void init_only_adds(void **state)
{
    (void)state;
    sql_exec("DROP EXTENSION btree_gist");
    sandbox_write("archive.yaml", HIGHSCORE);
    assert_contains(ARCHIVE("init", "--dry-run")->out,
                    "would create table archive.player_rank_score\n");
    assert_contains(REFUSED(2, "verify"), "run \"rota-archive init\"");
    assert_sql("SELECT count(*) FROM pg_namespace WHERE nspname LIKE '%archive'", "0");
    Process *rival = BEGIN("init", "--json");
    assert_int_equal(
        json_array_size(json_object_get(process_json(ARCHIVE("init", "--json")), "created")) +
            json_array_size(json_object_get(process_json(assert_exit(rival, 0)), "created")),
        1);
    INGEST({0, {1, 1, 100}});

    sandbox_write("archive.yaml", "");
    assert_contains(REFUSED(2, "init"), "would split the stored shard player_rank_score");
    archive_declare(
        "responses: {profile: {entity: player, fields: [player_id, rank, score, has_carrot]}}");
    archive_ingest("profile", 5, "player_id,rank,score,has_carrot\n1,1,100,yes\n");
    archive_declare(
        "entities: {guild: {key: [id], fields: {id: text, open: bool}, unique: [[open]]}}\n"
        "responses: {guilds: {entity: guild, fields: [id, open]}}\n");
    assert_string_equal(players(), "0|NULL|{0,5}|1|1|100");
    assert_string_equal(history("player_has_carrot", "has_carrot"), "5|NULL|{5}|t");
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

static void equal_values_match_and_text_stays_text(void **state)
{
    (void)state;
#define THING "id, n, f, r, s, b, t, d, l, z, u, y, j"
    archive_declare(
        "entities:\n"
        "  thing:\n"
        "    key: [id]\n"
        "    fields: {id: numeric, n: numeric, f: float8, r: real, s: smallint, b: bool,\n"
        "      t: text, d: date, l: timestamp, z: timestamptz, u: uuid, y: bytea, j: jsonb}\n"
        "    unique: [[b, t, d, l, z, u, y]]\n"
        "responses:\n"
        "  all: {entity: thing, fields: [" THING "], optional: [s], paths: {n: in.side}}\n");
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
    assert_string_equal(
        history("thing_n_f_r_s_b_t_d_l_z_u_y_j", THING),
        "0|NULL|{0,5}|1|12345678901234567890.5|0|NaN|NULL|t|=a\t'\"\\N\n|2026-03-09|"
        "2026-03-09 04:00:00|2026-03-09 04:00:00+00|"
        "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|\\xff|"
        "{\"a\": \"\\\"1.0\", \"b\": [1.5, 10, 1.05]}");
    for (int json = 0; json < 2; json++) {
        const char *exported = ARCHIVE("export", "--format", json ? "jsonl" : "csv")->out;
        assert_contains(exported, json ? "12345678901234567890.5,\"f\":0,\"r\":\"NaN\"" : "\"'=a");
        assert_int_equal(process_count(archive_ingest("all", 9, exported), "known"), 2);
    }
    const char *too_long = test_printf(THING "\n2,,,,,,%0143d,,,,,,\n", 0);
    assert_contains(assert_exit(archive_start_ingest("all", 9, too_long), 1)->err,
                    "line 2, column t: a value in this key may have at most 142 bytes");
    assert_contains(
        assert_exit(archive_start_ingest("all", 9, THING "\n2,,,,,,,2026-03-09 04:00,,,,,\n"), 1)
            ->err,
        "column d: \"2026-03-09 04:00\" says more than a date can hold");
    archive_ingest("all", 9,
                   "{\"id\":2,\"n\":null,\"f\":null,\"r\":null,\"b\":null,\"t\":null,\"d\":"
                   "\"infinity\",\"l\":null,"
                   "\"z\":\"-infinity\",\"u\":null,\"y\":null,\"j\":\"[1]\"}");
    assert_sql("SELECT d, z, j FROM archive.thing_n_f_r_s_b_t_d_l_z_u_y_j WHERE id = 2",
               "infinity|-infinity|\"[1]\"");
    ARCHIVE("verify");
}

static void bad_input_is_placed_and_archives_nothing(void **state)
{
    (void)state;
#define GOOD "{\"player_id\":1,\"rank\":1,\"score\":1}\n"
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
    sandbox_write("in", GOOD);
    assert_contains(REFUSED(1, "ingest", "in"), "pass --at TIME");
    assert_contains(REFUSED(1, "ingest", "--at=2926-01-01", "in"), "is in the future");
    assert_contains(ARCHIVE("ingest", "--at=2926-01-01", "--force", "--dry-run", "in")->out,
                    "1 opened");
    assert_contains(REFUSED(2, "ingest", "--response", "forum", "in"), "declare: highscore");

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

#define PAGE(rank, items) "{\"ladder_rank\":" #rank ",\"items\":[" items "]}\n"

static void pages_are_shown_as_they_were(void **state)
{
    (void)state;
    archive_declare(LADDER(LIST));
    archive_ingest("highscore", 0, PAGE(1, ITEMS_1_2 ",{\"player\":3,\"score\":1000}"));
    archive_ingest("highscore", 5, PAGE(1, ITEMS_1_2));
    assert_string_equal(history("player_ladder_rank_score", "player, ladder_rank, score"),
                        "0|NULL|{0,5}|1|1|5000\n0|NULL|{0,5}|2|1|4500\n0|NULL|{0}|3|1|1000");
    assert_string_equal(
        history("highscore_list JOIN archive.highscore_lists USING (highscore_list)",
                "ladder_rank, size"),
        "0|5|{0}|1|3\n5|NULL|{5}|1|2");
    assert_sql("SELECT size, player, \"offset\" FROM archive.highscore_list_items "
               "NATURAL JOIN archive.highscore_lists ORDER BY 1 DESC, 3",
               "3|1|0\n3|2|1\n3|3|2\n2|1|0\n2|2|1");

    /* Player 2 turns up on another page, and the first is not seen again until it is empty. */
    archive_ingest("highscore", 10, PAGE(2, "{\"player\":2,\"score\":9000}") PAGE(3, ""));
    assert_int_equal(process_count(archive_ingest("highscore", 20, PAGE(1, "")), "new_lists"), 0);
    Process *shown = ARCHIVE("show", "--json", "--at", archive_time(15));
    assert_non_null(process_json(shown));
    assert_contains(shown->out, "{\"ladder_rank\":1,\"retrieved_at\":\"2026-01-01T00:05:00Z\","
                                "\"size\":2,\"items\":[{\"player\":1,\"ladder_rank\":1,\"score\":"
                                "5000},{\"player\":2,\"ladder_rank\":1,\"score\":4500}]}");
    assert_contains(shown->out, "\"size\":0,\"items\":[]}");
    assert_contains(
        ARCHIVE("show", "--list", "highscore_list", "--key", "2", "--at", archive_time(5))->out,
        "2  unknown");

    const char *exported = ARCHIVE("export", "--response", "highscore", "--json")->out;
    assert_int_equal(process_count(archive_ingest("highscore", 0, exported), "known"), 6 + 5);
    assert_string_equal(
        ARCHIVE("export", "--response", "highscore", "--from", archive_time(10))->out,
        "retrieved_at,ladder_rank,size,offset,player,score\n"
        "2026-01-01T00:10:00Z,2,1,0,2,9000\n2026-01-01T00:10:00Z,3,0,,,\n"
        "2026-01-01T00:20:00Z,1,0,,,\n");

    /* A late page is archived, but its item's fields are not: the stored ones would be wrong. */
    archive_ingest("highscore", 7, PAGE(4, "{\"player\":2,\"score\":7000}"));
    assert_contains(ARCHIVE("show", "--json", "--list", "highscore_list", "--key", "4")->out,
                    "\"score\":null,\"unknown\":[\"ladder_rank\",\"score\"]");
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
    assert_contains(ARCHIVE("show", "--list", "highscore_list", "--key", "3")->out,
                    "3  2026-01-01T00:10:00Z     0\n");
    ARCHIVE("verify");

    sql_exec("UPDATE archive.highscore_list_items SET player = 9 WHERE player = 3;"
             "UPDATE archive.highscore_lists SET size = 4 WHERE size = 0;"
             "SET session_replication_role = replica;"
             "DELETE FROM archive.highscore_lists WHERE size = 1");
    const char *found = assert_exit(BEGIN("verify"), 1)->out;
    assert_contains(assert_exit(BEGIN("verify", "--json"), 1)->out,
                    "\"wrong\": 1,\n  \"violations\": 3,");
    assert_contains(found, "list_digest");
    assert_contains(found, "list_size");
    assert_contains(found, "list_missing");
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

static void verify_finds_each_kind_of_damage(void **state)
{
    (void)state;
#define SHARD "archive.player_rank_score"
#define SET(change, score) "UPDATE " SHARD " SET " change " WHERE score = " #score
    static const char *const cases[][2] = {
        {SET("retrieved_at = '{}'", 3000), "retrievals_order"},
        {SET("retrieved_at = retrieved_at || retrieved_at", 3000), "retrievals_order"},
        {SET("retrieved_at = retrieved_at || upper(period)", 3000), "retrievals_in_period"},
        {SET("score = 2000", 3000), "repeated_snapshot"},
        {"DELETE FROM " SHARD " WHERE score = 3000", "unexplained_end"},
        {"ALTER TABLE " SHARD " DROP CONSTRAINT player_rank_score_rank_period_excl", "constraint"},
        {SET("rank = 1", 1500), "unique_overlap"},
        {"ALTER TABLE " SHARD
         " DROP CONSTRAINT player_rank_score_player_id_period_excl;" SET("player_id = 1", 1500),
         "key_overlap"},
        {"ALTER TABLE " SHARD " ALTER score TYPE int", "columns"},
    };
    archive_declare(HIGHSCORE);
    ingest(leaderboard, ARRAY_LEN(leaderboard));
    sql_exec("CREATE TABLE intact AS TABLE " SHARD);
    sql_exec(SET("retrieved_at = retrieved_at || retrieved_at", 2000) ";" SET("retrieved_at = '{}'",
                                                                              4500));
    assert_contains(REFUSED(1, "sample", "--window=1h"),
                    "has retrieval times that do not ascend\n  hint: run \"rota-archive verify\"");
    assert_contains(REFUSED(1, "ingest", "in.csv"),
                    "has a malformed time\n  hint: run \"rota-archive verify\"");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sql_exec("TRUNCATE " SHARD "; INSERT INTO " SHARD " TABLE intact; %s", cases[i][0]);
        assert_contains(assert_exit(BEGIN("verify", "--json"), 1)->out,
                        test_printf("\"invariant\": \"%s\"", cases[i][1]));
    }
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

static void ingests_and_sampling_at_once_lose_nothing(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    INGEST({0, {1, 1, 10}}, {1, {1, 1, 10}}, {2, {1, 1, 10}});
    Db *blocker = server_connect(server_url());
    sql_exec_on(blocker, "BEGIN; SELECT FROM archive.player_rank_score FOR UPDATE");
    static const Sighting seen[] = {
        {30, {1, 1, 10}}, {31, {2, 2, 20}}, {40, {1, 1, 11}}, {41, {2, 2, 20}}};
    Process *first = BEGIN("ingest", write_sightings("first.csv", seen, 2));
    WAIT_FOR(server_lock_waiters() == 1);
    Process *second = BEGIN("ingest", write_sightings("second.csv", seen + 2, 2));
    Process *sample = BEGIN("sample", "--window", "10m");
    WAIT_FOR(server_lock_waiters() == 3);
    sql_exec_on(blocker, "ROLLBACK");
    assert_exit(first, 0);
    assert_exit(second, 0);
    assert_exit(sample, 0);
    assert_string_equal(players(),
                        "0|40|{0,2,30}|1|1|10\n31|NULL|{31,41}|2|2|20\n40|NULL|{40}|1|1|11");
}

static void sampling_goes_through_many_blocks_and_long_arrays(void **state)
{
    (void)state;
    archive_declare("responses: {scores: {entity: player, fields: [player_id, score]}}");
    sql_exec("INSERT INTO archive.player_score SELECT '[2026-01-01Z,)', ARRAY(SELECT "
             "'2026-01-01Z'::timestamptz + t * interval '1s' + (t > 0)::int * random() * "
             "interval '0.5s' FROM generate_series(0, CASE WHEN id <= 3 THEN 70000 ELSE 100 END) "
             "AS t), id, 0 FROM generate_series(1, 400) AS id");
    assert_int_equal(process_count(ARCHIVE("sample", "--window", "1d", "--json"), "removed"),
                     3 * 69999 + 397 * 99);
    assert_sql("SELECT DISTINCT cardinality(retrieved_at) FROM archive.player_score", "2");
    assert_contains(ARCHIVE("export")->err, "exported 800 rows");
}

static void a_plain_role_on_an_odd_server_can_run_the_demo(void **state)
{
    (void)state;
    sql_exec("DROP EXTENSION btree_gist");
    server_use_odd_role("keeper", "nowhere");
    archive_declare("schema: 'Odd \"one\" ${x} 100%'");
    assert_sql("SELECT DISTINCT tableowner FROM pg_tables WHERE schemaname LIKE 'Odd%'", "keeper");
    const char *demo = sandbox_source_path("config/demo/archive.csv");
    assert_int_equal(
        process_count(ARCHIVE("ingest", "--json", "--response=highscore", demo), "set_aside"), 0);
    ARCHIVE("ingest", "--response", "forum", demo);
    assert_string_equal(RUN_OK("sh", "-c", "rota-archive export --config archive.yaml | sort")->out,
                        RUN_OK("sort", demo)->out);
    assert_contains(ARCHIVE("fetch")->out, "nothing to fetch");
    Process *full =
        START("sh", "-c", "rota-archive export --config archive.yaml --to 2026-01-01 >/dev/full");
    assert_contains(assert_exit(full, 1)->err, "No space left");
    assert_lacks(full->err, "exported");
    /* Player 4 drops to rank 2 at 08:00. Windows and times without a zone are in UTC. */
    ARCHIVE("sample", "--window", "1d");
    assert_sql("SELECT retrieved_at FROM \"Odd \"\"one\"\" ${x} 100%\".player_has_carrot"
               " WHERE player_id = 4",
               "{\"2026-01-01 00:00:00+00\",\"2026-01-01 23:00:00+00\"}");
    assert_contains(
        ARCHIVE("show", "--json", "--entity=player", "--key=4", "--at=2026-01-01T07:00")->out,
        "\"rank\":1,");
    assert_contains(
        ARCHIVE("show", "--json", "--entity=player", "--key=4", "--at=2026-01-01T08:00")->out,
        "\"rank\":2,");
    ARCHIVE("verify");
}

static void mistakes_are_named_before_anything_is_printed(void **state)
{
    (void)state;
    static const struct {
        const char *words[6], *error;
    } cases[] = {
        {{"ingest", "in"}, "say which response it is, with --response"},
        {{"fetch", "--response=as"}, "the response as has no URLs"},
        {{"fetch", "--response=cs"}, "no response \"cs\" is declared"},
        {{"show", "--json", "--entity=c"}, "no entity \"c\" is declared"},
        {{"export", "--entity=c"}, "no entity \"c\" is declared"},
        {{"export"}, "choose with --entity, --response or --shard"},
        {{"export", "--entity=b"}, "no response shows a field of b"},
        {{"export", "--entity=a", "--shard=a_x"},
         "give only one of --entity, --response and --shard"},
        {{"export", "--shard=a"}, "there is no shard \"a\""},
        {{"export", "--from=2026-01-02", "--to=2026-01-01"}, "--to is before --from"},
        {{"show", "--list=a_x"}, "no list \"a_x\" is declared"},
        {{"show", "--key=1"}, "--key needs one of --entity and --list"},
        {{"show", "--json", "--entity=a", "--key=1", "--key=2"}, "the key of a is (id)"},
        {{"show", "--json", "--entity=a", "--key=one"},
         "--key: invalid input syntax for type integer: \"one\""},
    };
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/archive.yaml", "schema: ''");
    assert_contains(assert_exit(START("rota-archive", "init"), 2)->err,
                    "the schema's name must have 1 to 63 bytes");
    sandbox_write(
        "jobs/archive.yaml",
        "entities: {a: {key: id, fields: {id: int, x: int}}, b: {key: id, fields: {id: int}}}\n"
        "responses: {as: {entity: a, fields: [id, x]}, bs: {entity: b, fields: id, list: {name: "
        "l}}}");
    sql_exec("CREATE SCHEMA archive CREATE TABLE a_x ()");
    assert_contains(assert_exit(START("rota-archive", "init"), 1)->err,
                    "cannot create the shard a_x: relation \"a_x\" already exists\n  hint: a table "
                    "that is not this shard's is in the way");
    sql_exec("DROP TABLE archive.a_x");
    RUN_OK("rota-archive", "init");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const char *argv[ARRAY_LEN(cases[i].words) + 1] = {"rota-archive"};
        memcpy(argv + 1, cases[i].words, sizeof cases[i].words);
        const Process *refused = assert_exit(process_start(argv), 2);
        assert_contains(refused->err, cases[i].error);
        assert_string_equal(refused->out, "");
    }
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

static void a_role_that_lacks_a_right_is_told_which(void **state)
{
    (void)state;
    server_use_odd_role("tenant", "nowhere");
    const char *database = sql_text("SELECT current_database()");
    sql_exec("DROP EXTENSION btree_gist; REVOKE CREATE ON DATABASE %s FROM tenant;"
             "CREATE SCHEMA archive AUTHORIZATION tenant;"
             "CREATE SCHEMA rota_archive AUTHORIZATION tenant",
             database);
    sandbox_write("archive.yaml", HIGHSCORE);
    assert_contains(REFUSED(1, "init"), "have an administrator run CREATE EXTENSION btree_gist");
    sql_exec("CREATE EXTENSION btree_gist");
    ARCHIVE("init");

    write_sightings("in.csv", leaderboard, 1);
    sql_exec("REVOKE TEMPORARY ON DATABASE %s FROM PUBLIC", database);
    assert_contains(REFUSED(1, "ingest", "in.csv"), "permission denied to create temporary tables");
    sql_exec("REVOKE SELECT ON archive.player_rank_score FROM tenant");
    const Process *blind = assert_exit(BEGIN("verify", "--json"), 1);
    assert_contains(blind->err, "shard player_rank_score: permission denied");
    assert_string_equal(blind->out, "");
}

static void bookkeeping_that_is_damaged_or_newer_is_refused(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    sql_exec("UPDATE rota_archive.shards SET definition = definition || '{\"key\": [[\"id\"]]}'");
    assert_contains(REFUSED(1, "show"),
                    "cannot read the row for player_rank_score in rota_archive.shards");
    sql_exec("INSERT INTO rota_archive.migrations VALUES (99)");
    assert_contains(REFUSED(2, "sample", "--window=1d"), "is at version 99, newer than");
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

#define SCORE_TABLE "archive.player_score"

/* Archives two players with three retrievals each. Their rows are the first two of the table. */
static void archive_two_scores(void)
{
    archive_declare("responses: {highscore: {entity: player, fields: [player_id, score]}}");
    INGEST({0, {1, 1, 10}}, {1, {1, 1, 10}}, {2, {1, 1, 10}}, {4, {2, 2, 20}}, {5, {2, 2, 20}},
           {6, {2, 2, 20}});
}

static const char *scores(void)
{
    return history("player_score", "player_id, score");
}

#define TWO_SCORES "0|NULL|{0,1,2}|1|10\n4|NULL|{4,5,6}|2|20"

static void rows_in_partitions_and_children_are_told_apart(void **state)
{
    (void)state;
    static const char *const layouts[] = {
        "CREATE TABLE " SCORE_TABLE " (LIKE archive.old) PARTITION BY LIST (player_id);"
        "CREATE TABLE one PARTITION OF " SCORE_TABLE " FOR VALUES IN (1);"
        "CREATE TABLE two PARTITION OF " SCORE_TABLE " DEFAULT;"
        "INSERT INTO " SCORE_TABLE " TABLE archive.old",
        "CREATE TABLE " SCORE_TABLE
        " (LIKE archive.old); CREATE TABLE child () INHERITS (" SCORE_TABLE ");"
        "INSERT INTO child TABLE archive.old LIMIT 1; INSERT INTO " SCORE_TABLE
        " TABLE archive.old OFFSET 1",
    };
    for (size_t i = 0; i < ARRAY_LEN(layouts); i++) {
        sql_exec("DROP SCHEMA IF EXISTS archive, rota_archive CASCADE");
        archive_two_scores();
        sql_exec("ALTER TABLE " SCORE_TABLE " RENAME TO old; %s", layouts[i]);
        assert_sql("SELECT count(DISTINCT ctid) FROM " SCORE_TABLE, "1");
        INGEST({7, {1, 1, 11}});
        assert_int_equal(process_count(ARCHIVE("sample", "--window=1h", "--json"), "removed"), 2);
        assert_string_equal(scores(), "0|7|{0,2}|1|10\n4|NULL|{4,6}|2|20\n7|NULL|{7}|1|11");
    }
}

static void the_sites_own_columns_and_references_are_kept(void **state)
{
    (void)state;
    archive_two_scores();
    sql_exec("ALTER TABLE " SCORE_TABLE " ADD note text DEFAULT 'new'; UPDATE " SCORE_TABLE
             " SET note = 'ours';"
             "CREATE TABLE reviews AS SELECT period, player_id FROM " SCORE_TABLE ";"
             "ALTER TABLE reviews REPLICA IDENTITY FULL, ADD FOREIGN KEY (period, player_id) "
             "REFERENCES " SCORE_TABLE " ON UPDATE CASCADE ON DELETE CASCADE;"
             "CREATE PUBLICATION everything FOR ALL TABLES");
    INGEST({7, {1, 1, 11}}, {3, {2, 2, 0}});
    ARCHIVE("sample", "--window=1h");
    assert_sql("SELECT score, note, count(reviews) FROM " SCORE_TABLE
               " NATURAL LEFT JOIN reviews GROUP BY 1, 2 ORDER BY 1",
               "10|ours|1\n11|new|0\n20|ours|1");
}

static void a_table_that_cannot_be_written_safely_is_refused(void **state)
{
    (void)state;
    static const struct {
        const char *change, *error;
        bool stops_sample;
    } cases[] = {
        {"CREATE TABLE reviews (period tstzrange, player_id bigint, CONSTRAINT link FOREIGN KEY "
         "(period, player_id) REFERENCES " SCORE_TABLE " ON UPDATE SET NULL)",
         "an update would clear the foreign key link of public.reviews"},
        {"ALTER TABLE " SCORE_TABLE
         " REPLICA IDENTITY NOTHING; CREATE PUBLICATION feed FOR TABLE " SCORE_TABLE,
         "the publication feed sends its updates, but it has no replica identity", true},
        {"ALTER TABLE " SCORE_TABLE " RENAME TO old; CREATE VIEW " SCORE_TABLE
         " AS TABLE archive.old",
         "it is a view or a foreign table", true},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sql_exec("DROP SCHEMA IF EXISTS archive, rota_archive CASCADE");
        archive_two_scores();
        sql_exec("%s", cases[i].change);
        const char *error = test_printf("cannot write " SCORE_TABLE ": %s", cases[i].error);
        assert_contains(
            assert_exit(archive_start_ingest("highscore", 9, "player_id,score\n3,1\n"), 2)->err,
            error);
        assert_string_equal(scores(), TWO_SCORES);
        assert_exit(BEGIN("sample", "--window=1h"), cases[i].stops_sample ? 2 : 0);
    }
}

static void rows_that_a_policy_hides_stop_every_command(void **state)
{
    (void)state;
    server_use_odd_role("guest", "nowhere");
    archive_two_scores();
    sql_exec("ALTER TABLE " SCORE_TABLE " ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;"
             "CREATE POLICY one ON " SCORE_TABLE " USING (player_id = 1)");
    assert_contains(REFUSED(2, "ingest", "in.csv"), "row-level security may hide its rows");
    assert_contains(REFUSED(2, "sample", "--window=1h"), "row-level security may hide its rows");
    static const char *const readers[] = {"show", "export", "verify"};
    for (size_t i = 0; i < ARRAY_LEN(readers); i++)
        assert_contains(REFUSED(1, readers[i]),
                        "row-level security policy for table \"player_score\"");
    assert_string_equal(scores(), TWO_SCORES);
}

static void skip_writes(const char *table)
{
    sql_exec(
        "CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';"
        "CREATE TRIGGER skip BEFORE INSERT OR UPDATE ON %s FOR EACH ROW EXECUTE FUNCTION skip()",
        table);
}

static void rows_that_a_trigger_skips_fail_the_command(void **state)
{
    (void)state;
    archive_two_scores();
    skip_writes(SCORE_TABLE);
    assert_contains(
        assert_exit(archive_start_ingest("highscore", 9, "player_id,score\n3,1\n"), 1)->err,
        "shard player_score: a trigger skipped 1 of its new rows");
    assert_contains(REFUSED(1, "sample", "--window=1h"), "or a trigger or rule skipped them");
    assert_string_equal(scores(), TWO_SCORES);
}

static void items_that_a_trigger_skips_fail_the_ingest(void **state)
{
    (void)state;
    archive_declare(LADDER(LIST));
    skip_writes("archive.highscore_list_items");
    assert_contains(assert_exit(archive_start_ingest("highscore", 0, PAGE(1, ITEMS_1_2)), 1)->err,
                    "table highscore_list_items: a trigger skipped 2 of its new rows");
    assert_sql("SELECT count(*) FROM archive.highscore_lists", "0");
}

static void sampling_does_not_count_a_row_that_another_program_changed(void **state)
{
    (void)state;
    archive_two_scores();
    Db *other = server_connect(server_url());
    sql_exec_on(other, "BEGIN; UPDATE " SCORE_TABLE
                       " SET retrieved_at = retrieved_at WHERE player_id = 1");
    Process *running = BEGIN("sample", "--window=1h");
    WAIT_FOR(server_lock_waiters() == 1);
    sql_exec_on(other, "COMMIT");
    assert_contains(assert_exit(running, 1)->err,
                    "another program changed 1 of its rows meanwhile");
    assert_string_equal(scores(), TWO_SCORES);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_papers_tables_come_out),
        SERVER_TEST(shards_are_judged_one_by_one_and_joined_by_time),
        SERVER_TEST(a_response_is_exported_whole_after_sampling),
        SERVER_TEST(init_only_adds),
        SERVER_TEST(random_histories_match_the_model_however_they_are_cut),
        SERVER_TEST(equal_values_match_and_text_stays_text),
        SERVER_TEST(bad_input_is_placed_and_archives_nothing),
        SERVER_TEST(the_largest_keys_fit_every_index),
        SERVER_TEST(a_record_too_wide_for_a_row_is_placed),
        SERVER_TEST(a_role_that_lacks_a_right_is_told_which),
        SERVER_TEST(bookkeeping_that_is_damaged_or_newer_is_refused),
        SERVER_TEST(pages_are_shown_as_they_were),
        SERVER_TEST(a_list_needs_neither_a_key_nor_fields),
        SERVER_TEST(verify_finds_each_kind_of_damage),
        SERVER_TEST(a_killed_ingest_leaves_whole_responses),
        SERVER_TEST(ingests_and_sampling_at_once_lose_nothing),
        SERVER_TEST(sampling_goes_through_many_blocks_and_long_arrays),
        SERVER_TEST(a_plain_role_on_an_odd_server_can_run_the_demo),
        SERVER_TEST(mistakes_are_named_before_anything_is_printed),
        SERVER_TEST(a_row_changed_by_another_program_is_not_overwritten),
        SERVER_TEST(a_response_is_exported_from_before_its_newest_field),
        SERVER_TEST(a_shared_shard_gives_the_times_from_before_a_new_field),
        SERVER_TEST(a_response_is_exported_without_the_times_of_others),
        SERVER_TEST(a_record_is_exported_if_only_a_shared_shard_took_it),
        SERVER_TEST(records_from_before_a_list_are_not_silently_left_out),
        SERVER_TEST(a_path_leads_through_an_array),
        SERVER_TEST(a_path_that_has_never_matched_is_refused),
        SERVER_TEST(a_path_that_has_matched_before_draws_a_warning),
        SERVER_TEST(a_file_without_records_draws_a_warning),
        SERVER_TEST(rows_in_partitions_and_children_are_told_apart),
        SERVER_TEST(the_sites_own_columns_and_references_are_kept),
        SERVER_TEST(a_table_that_cannot_be_written_safely_is_refused),
        SERVER_TEST(rows_that_a_policy_hides_stop_every_command),
        SERVER_TEST(rows_that_a_trigger_skips_fail_the_command),
        SERVER_TEST(items_that_a_trigger_skips_fail_the_ingest),
        SERVER_TEST(sampling_does_not_count_a_row_that_another_program_changed),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, archive_install_extension, NULL);
}
