/* The life of the tables: init, sample and verify, and what a site may do to them. */
#include "tests/support/archive/program.h"

static void sampling_drops_only_what_it_is_asked_to(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    ingest(leaderboard, ARRAY_LEN(leaderboard));
    const char *before = versions("player_rank_score");
    assert_int_equal(
        process_count(ARCHIVE("sample", "--window=12m", "--dry-run", "--json"), "removed"), 1);
    ARCHIVE("sample", "--window=12m", "--older-than=36500d");
    assert_string_equal(versions("player_rank_score"), before);
    assert_contains(ARCHIVE("sample", "--window=12m")->out, "removed 1 retrieval time from 1 row");
    assert_contains(players(), "15|35|{15,25,30}|1|1|2000");
}

static void sampling_or_ingesting_again_changes_nothing(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    ingest(leaderboard, ARRAY_LEN(leaderboard));
    ARCHIVE("sample", "--window=12m");
    const char *before = versions("player_rank_score");
    ARCHIVE("sample", "--window=12m");
    assert_int_equal(process_count(ingest(leaderboard, ARRAY_LEN(leaderboard)), "known"), 12);
    assert_string_equal(versions("player_rank_score"), before);
    ARCHIVE("verify");
}

#define GUILDS                                                                                     \
    "entities: {guild: {key: [id], fields: {id: text, open: bool}, unique: [[open]]}}\n"           \
    "responses: {guilds: {entity: guild, fields: [id, open]}}\n"

static void a_dry_run_of_init_creates_nothing(void **state)
{
    (void)state;
    sql_exec("DROP EXTENSION btree_gist");
    sandbox_write("archive.yaml", HIGHSCORE);
    assert_contains(ARCHIVE("init", "--dry-run")->out,
                    "would create table archive.player_rank_score\n");
    assert_contains(REFUSED(2, "verify"), "run \"rota-archive init\"");
    assert_sql("SELECT count(*) FROM pg_namespace WHERE nspname LIKE '%archive'", "0");
}

static void two_inits_at_once_create_each_shard_once(void **state)
{
    (void)state;
    sql_exec("DROP EXTENSION btree_gist");
    sandbox_write("archive.yaml", HIGHSCORE);
    Process *rival = BEGIN("init", "--json");
    assert_int_equal(
        json_array_size(json_object_get(process_json(ARCHIVE("init", "--json")), "created")) +
            json_array_size(json_object_get(process_json(assert_exit(rival, 0)), "created")),
        1);
}

static void a_changed_declaration_only_adds_tables(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    INGEST({0, {1, 1, 100}});

    sandbox_write("archive.yaml", "");
    assert_contains(REFUSED(2, "init"), "would split the stored shard player_rank_score");
    archive_declare(
        "responses: {profile: {entity: player, fields: [player_id, rank, score, has_carrot]}}");
    archive_ingest("profile", 5, "player_id,rank,score,has_carrot\n1,1,100,yes\n");
    archive_declare(GUILDS);
    assert_string_equal(players(), "0|NULL|{0,5}|1|1|100");
    assert_string_equal(history("player_has_carrot", "has_carrot"), "5|NULL|{5}|t");
}

static void verify_finds_damaged_lists(void **state)
{
    (void)state;
    ingest_more_pages();
    archive_ingest("highscore", 7, PAGE(4, "{\"player\":2,\"score\":7000}"));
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

#define SHARD "archive.player_rank_score"
#define SET(change, score) "UPDATE " SHARD " SET " change " WHERE score = " #score

static void verify_finds_each_kind_of_damage(void **state)
{
    (void)state;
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
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sql_exec("TRUNCATE " SHARD "; INSERT INTO " SHARD " TABLE intact; %s", cases[i][0]);
        assert_contains(assert_exit(BEGIN("verify", "--json"), 1)->out,
                        test_printf("\"invariant\": \"%s\"", cases[i][1]));
    }
}

static void damaged_times_stop_the_commands_that_write(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    ingest(leaderboard, ARRAY_LEN(leaderboard));
    sql_exec(SET("retrieved_at = retrieved_at || retrieved_at", 2000) ";" SET("retrieved_at = '{}'",
                                                                              4500));
    assert_contains(REFUSED(1, "sample", "--window=1h"),
                    "has retrieval times that do not ascend\n  hint: run \"rota-archive verify\"");
    assert_contains(REFUSED(1, "ingest", "in.csv"),
                    "has a malformed time\n  hint: run \"rota-archive verify\"");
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

static void a_schema_needs_a_name(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/archive.yaml", "schema: ''");
    assert_contains(assert_exit(START("rota-archive", "init"), 2)->err,
                    "the schema's name must have 1 to 63 bytes");
}

static void a_table_in_the_way_of_a_shard_is_named(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/archive.yaml", "entities: {a: {key: id, fields: {id: int, x: int}}}\n"
                                       "responses: {as: {entity: a, fields: [id, x]}}");
    sql_exec("CREATE SCHEMA archive CREATE TABLE a_x ()");
    assert_contains(assert_exit(START("rota-archive", "init"), 1)->err,
                    "cannot create the shard a_x: relation \"a_x\" already exists\n  hint: a table "
                    "that is not this shard's is in the way");
    sql_exec("DROP TABLE archive.a_x");
    RUN_OK("rota-archive", "init");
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
    sandbox_write(
        "jobs/archive.yaml",
        "entities: {a: {key: id, fields: {id: int, x: int}}, b: {key: id, fields: {id: int}}}\n"
        "responses: {as: {entity: a, fields: [id, x]}, bs: {entity: b, fields: id, list: {name: "
        "l}}}");
    RUN_OK("rota-archive", "init");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const char *argv[ARRAY_LEN(cases[i].words) + 1] = {"rota-archive"};
        memcpy(argv + 1, cases[i].words, sizeof cases[i].words);
        const Process *refused = assert_exit(process_start(argv), 2);
        assert_contains(refused->err, cases[i].error);
        assert_string_equal(refused->out, "");
    }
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

static void a_damaged_catalog_is_refused(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    sql_exec("UPDATE rota_archive.shards SET definition = definition || '{\"key\": [[\"id\"]]}'");
    assert_contains(REFUSED(1, "show"),
                    "cannot read the row for player_rank_score in rota_archive.shards");
}

static void a_catalog_from_a_newer_release_is_refused(void **state)
{
    (void)state;
    archive_declare(HIGHSCORE);
    sql_exec("INSERT INTO rota_archive.migrations VALUES (99)");
    assert_contains(REFUSED(2, "sample", "--window=1d"), "is at version 99, newer than");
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

static void a_policy_that_hides_nothing_lets_readers_in(void **state)
{
    (void)state;
    server_use_odd_role("analyst", "nowhere");
    archive_two_scores();
    const char *rows = assert_exit(BEGIN("export"), 0)->out;
    sql_exec("ALTER TABLE " SCORE_TABLE " ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;"
             "CREATE POLICY open ON " SCORE_TABLE " FOR SELECT USING (true)");
    assert_string_equal(assert_exit(BEGIN("export"), 0)->out, rows);
    assert_exit(BEGIN("verify"), 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(sampling_drops_only_what_it_is_asked_to),
        SERVER_TEST(sampling_or_ingesting_again_changes_nothing),
        SERVER_TEST(a_dry_run_of_init_creates_nothing),
        SERVER_TEST(two_inits_at_once_create_each_shard_once),
        SERVER_TEST(a_changed_declaration_only_adds_tables),
        SERVER_TEST(verify_finds_damaged_lists),
        SERVER_TEST(verify_finds_each_kind_of_damage),
        SERVER_TEST(damaged_times_stop_the_commands_that_write),
        SERVER_TEST(ingests_and_sampling_at_once_lose_nothing),
        SERVER_TEST(sampling_goes_through_many_blocks_and_long_arrays),
        SERVER_TEST(a_plain_role_on_an_odd_server_can_run_the_demo),
        SERVER_TEST(a_schema_needs_a_name),
        SERVER_TEST(a_table_in_the_way_of_a_shard_is_named),
        SERVER_TEST(mistakes_are_named_before_anything_is_printed),
        SERVER_TEST(a_role_that_lacks_a_right_is_told_which),
        SERVER_TEST(a_damaged_catalog_is_refused),
        SERVER_TEST(a_catalog_from_a_newer_release_is_refused),
        SERVER_TEST(rows_in_partitions_and_children_are_told_apart),
        SERVER_TEST(the_sites_own_columns_and_references_are_kept),
        SERVER_TEST(a_table_that_cannot_be_written_safely_is_refused),
        SERVER_TEST(rows_that_a_policy_hides_stop_every_command),
        SERVER_TEST(rows_that_a_trigger_skips_fail_the_command),
        SERVER_TEST(items_that_a_trigger_skips_fail_the_ingest),
        SERVER_TEST(sampling_does_not_count_a_row_that_another_program_changed),
        SERVER_TEST(a_policy_that_hides_nothing_lets_readers_in),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, archive_install_extension, NULL);
}
