/* `publish`, from the test's database to a second one on the same server. */
#include "tests/support/popularity/popularity.h"

#include <signal.h>

#define LIVE_TABLE                                                                                 \
    "CREATE TABLE image (identifier uuid PRIMARY KEY, title text);"                                \
    "INSERT INTO image VALUES (md5('0')::uuid, 'old');"

static const char *target_url;
static Db *target;

#define PUBLISH(...) POPULARITY("publish", "--to", target_url, __VA_ARGS__)
#define PUBLISH_FAILS(status, message, ...)                                                        \
    POPULARITY_FAILS(status, message, "publish", "--to", target_url, __VA_ARGS__)
#define assert_target(query, expected)                                                             \
    assert_string_equal(sql_text_on(target, "%s", (query)), (expected))

/* A source of 100 rows, and an empty target. */
static int setup(void **state)
{
    server_setup(state);
    POPULARITY_OK("init", "--media", "image");
    sql_exec("INSERT INTO image (identifier, provider, url, license, title, meta_data)"
             " SELECT md5(n::text)::uuid, 'flickr', n, 'by', E'a\\t\\\\\\n' || n,"
             " jsonb_build_object('views', n) FROM generate_series(1, 100) AS n");
    target_url = server_new_database();
    target = server_connect(target_url);
    return 0;
}

#define PUBLISH_TEST(test) cmocka_unit_test_setup_teardown(test, setup, server_teardown)

static void assert_old_table_alone(void)
{
    assert_target("SELECT title FROM image", "old");
    assert_target("SELECT count(*) FROM pg_class WHERE relname LIKE 'rota_new%'", "0");
}

/* The target's schema as pg_dump sees it, which knows nothing of how we rebuild it. */
static const char *dump_schema(void)
{
    const char *folder = sql_text("SELECT setting FROM pg_config WHERE name = 'BINDIR'");
    return RUN_OK("bash", "-o", "pipefail", "-c", "\"$0\"/pg_dump -s -d \"$1\" | grep -v '^\\\\'",
                  folder, target_url)
        ->out;
}

static void a_dry_run_creates_no_table(void **state)
{
    (void)state;
    assert_contains(assert_exit(PUBLISH("--dry-run"), 0)->out, "100 rows would fill a new");
    assert_target("SELECT to_regclass('image')", "NULL");
}

static void the_first_publish_creates_the_table(void **state)
{
    (void)state;
    Process *twin = PUBLISH("-q");
    assert_int_equal(process_count(POPULARITY_RESULT("publish", "--to", target_url), "published"),
                     100);
    assert_exit(twin, 0);
    assert_target("TABLE image ORDER BY url", sql_text("TABLE image ORDER BY url"));
    const char *const indexes =
        "SELECT indexdef FROM pg_indexes WHERE tablename = 'image' ORDER BY 1";
    assert_target(indexes, sql_text("%s", indexes));
}

static void an_unknown_connection_is_named(void **state)
{
    (void)state;
    assert_contains(assert_exit(POPULARITY("publish", "--to", "apl"), 2)->err,
                    "no connection \"apl\"");
}

static void the_same_database_needs_another_table(void **state)
{
    (void)state;
    assert_contains(assert_exit(POPULARITY("publish", "--to", server_url()), 2)->err,
                    "onto itself");
    POPULARITY_OK("publish", "--to", server_url(), "--to-table", "served");
    assert_sql("SELECT count(*) FROM served", "100");
}

static void copy_shipped_dag(void)
{
    const char *dag = sandbox_source_path("config/dags/popularity_publish.yaml");
    sandbox_write("dags/popularity_publish.yaml", sandbox_read(dag));
    sandbox_write("rota.yaml", "connections: {api: {file: api.url}}");
    sandbox_write("api.url", target_url);
}

static void the_shipped_dag_publishes_to_the_declared_connection(void **state)
{
    (void)state;
    copy_shipped_dag();
    RUN_OK("rota", "run", "popularity_publish_image");
    assert_target("SELECT count(*) FROM image", "100");
}

static void the_shipped_dag_takes_a_secret_as_its_comments_say(void **state)
{
    (void)state;
    copy_shipped_dag();

    sql_exec("DELETE FROM image WHERE url = '1'");
    sandbox_write("rota.yaml", "secrets: {api: {env: API_DATABASE_URL}}");
    RUN_OK("sed", "-i", "s/# env:/env:/", "dags/popularity_publish.yaml");
    RUN_OK("env", test_printf("API_DATABASE_URL=%s", target_url), "rota", "run",
           "popularity_publish_image");
    assert_target("SELECT count(*) FROM image", "99");
}

static void the_new_table_is_defined_exactly_like_the_old(void **state)
{
    (void)state;
    sql_exec_on(
        target, "%s",
        "CREATE ROLE api_owner; CREATE ROLE \"api reader\"; CREATE ROLE stranger;"
        "CREATE TABLE licenses (name text PRIMARY KEY); INSERT INTO licenses VALUES ('by');"
        "CREATE TABLE image (id serial PRIMARY KEY WITH (fillfactor = 80),"
        " number bigint GENERATED ALWAYS AS IDENTITY (START 10), dropped integer,"
        " identifier uuid NOT NULL CONSTRAINT \"One Each\" UNIQUE, title text CHECK (title <> ''),"
        " shout text GENERATED ALWAYS AS (upper(title)) STORED, license text REFERENCES licenses,"
        " parent uuid REFERENCES image (identifier), view_count integer NOT NULL DEFAULT 0,"
        " url text COLLATE \"C\", standardized_popularity float8, EXCLUDE USING hash (url WITH =))"
        " WITH (fillfactor = 90, toast.vacuum_truncate = off);"
        "ALTER TABLE image DROP dropped, ADD CONSTRAINT later CHECK (url = '') NOT VALID,"
        " ALTER title SET STATISTICS 500, ENABLE ROW LEVEL SECURITY, CLUSTER ON image_pkey,"
        " REPLICA IDENTITY USING INDEX \"One Each\", OWNER TO api_owner;"
        "CREATE INDEX \"by ON title\" ON image (lower(title) DESC) INCLUDE (url) WHERE id > 0;"
        "CREATE STATISTICS pairs (ndistinct) ON title, url FROM image;"
        "ALTER STATISTICS pairs SET STATISTICS 50; ALTER TABLE image ALTER url SET (n_distinct = "
        "-1);"
        "COMMENT ON TABLE image IS 'It''s live'; COMMENT ON COLUMN image.url IS 'The file';"
        "COMMENT ON INDEX \"by ON title\" IS 'For search';"
        "COMMENT ON CONSTRAINT later ON image IS 'One day';"
        "CREATE POLICY open ON image FOR SELECT TO \"api reader\" USING (title <> 'secret');"
        "CREATE POLICY closed ON image AS RESTRICTIVE FOR INSERT WITH CHECK (false);"
        "CREATE TRIGGER quiet BEFORE UPDATE ON image FOR EACH ROW WHEN (new.id > 0)"
        " EXECUTE FUNCTION suppress_redundant_updates_trigger();"
        "CREATE VIEW titles WITH (security_barrier) AS SELECT title FROM image;"
        "CREATE VIEW total AS SELECT count(*) FROM titles;"
        "CREATE TABLE reports (item uuid REFERENCES image (identifier) DEFERRABLE);"
        "COMMENT ON TRIGGER quiet ON image IS 'a'; COMMENT ON POLICY open ON image IS 'b';"
        "COMMENT ON CONSTRAINT reports_item_fkey ON reports IS 'c';"
        "GRANT SELECT ON image TO \"api reader\" WITH GRANT OPTION;"
        "GRANT UPDATE (view_count) ON image TO PUBLIC; REVOKE TRUNCATE ON image FROM api_owner;"
        "GRANT USAGE ON image_id_seq TO \"api reader\";"
        "ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO stranger");
    const char *before = dump_schema();
    assert_contains(before, "CREATE POLICY");
    for (int i = 0; i < 2; i++) {
        assert_exit(PUBLISH("-q"), 0);
        assert_string_equal(dump_schema(), before);
    }
    assert_target("SELECT max(id), min(number), sum(view_count), count(shout),"
                  " nextval('image_id_seq') FROM image",
                  "100|10|0|100|101");
    assert_target("TABLE total", "100");
}

static void what_the_target_lacks_is_named_with_a_way_out(void **state)
{
    (void)state;
    sql_exec("CREATE DOMAIN mood AS text; ALTER TABLE image ADD mood mood DEFAULT 'calm'");
    assert_contains(assert_exit(PUBLISH("-q"), 1)->err,
                    "type \"mood\" does not exist\n  hint: the source's table uses something");
    sql_exec_on(target, "CREATE UNLOGGED TABLE image (id serial, mood text,"
                        " standardized_popularity float8)");
    const char *before = dump_schema();
    assert_exit(PUBLISH("-q"), 0);
    assert_string_equal(dump_schema(), before);
    assert_target("SELECT mood, count(*) FROM image GROUP BY 1", "calm|100");
}

static void the_constraints_of_postgresql_18_are_kept_or_refused(void **state)
{
    (void)state;
    if (server_version() < 18)
        skip();
    sql_exec("UPDATE image SET title = NULL WHERE url = '1';"
             "ALTER TABLE image ADD NOT NULL title NOT VALID, ADD during daterange");
    assert_exit(PUBLISH("-q"), 0);
    assert_contains(dump_schema(), "identifier uuid NOT NULL,"); /* so its name is the usual one */

    sql_exec_on(target, "ALTER TABLE image ADD CONSTRAINT titled NOT NULL title NOT VALID,"
                        " ADD CONSTRAINT \"Has Data\" NOT NULL meta_data NO INHERIT,"
                        " ADD size integer GENERATED ALWAYS AS (length(url)) VIRTUAL,"
                        " ADD CHECK (url = '') NOT ENFORCED;"
                        "COMMENT ON CONSTRAINT titled ON image IS 'One day';"
                        "GRANT MAINTAIN ON image TO PUBLIC;"
                        "CREATE TABLE notes (item uuid REFERENCES image (identifier) NOT ENFORCED);"
                        "INSERT INTO notes VALUES (md5('gone')::uuid)");
    const char *before = dump_schema();
    assert_exit(PUBLISH("--delete-orphans"), 0);
    assert_string_equal(dump_schema(), before);
    assert_target("SELECT count(title), max(size), (SELECT count(*) FROM notes) FROM image",
                  "99|3|1");

    sql_exec_on(target, "CREATE EXTENSION btree_gist;"
                        "ALTER TABLE image ADD UNIQUE (identifier, during WITHOUT OVERLAPS);"
                        "CREATE TABLE loans (item uuid, term daterange, FOREIGN KEY"
                        " (item, PERIOD term) REFERENCES image (identifier, PERIOD during))");
    assert_contains(assert_exit(PUBLISH("--delete-orphans"), 2)->err,
                    "loans refers to it with a PERIOD");
}

static void deleted_items_are_left_out_and_the_score_is_added(void **state)
{
    (void)state;
    sql_exec("UPDATE image SET standardized_popularity = 0.5;"
             "CREATE TABLE deleted_image AS SELECT md5('1')::uuid AS identifier");
    sql_exec_on(target, LIVE_TABLE "CREATE TABLE api_deletedimage (identifier text);"
                                   "INSERT INTO api_deletedimage VALUES (md5('2')::uuid), (NULL)");

    /* The reader holds up the swap, and meanwhile one more item is taken down. */
    Db *reader = server_connect(target_url);
    sql_exec_on(reader, "BEGIN; TABLE image");
    Process *publish = PUBLISH("--json");
    WAIT_FOR(popularity_is_blocked());
    sql_exec_on(target, "INSERT INTO api_deletedimage VALUES (md5('3')::uuid)");
    sql_exec_on(reader, "COMMIT");
    assert_int_equal(process_count(assert_exit(publish, 0), "published"), 97);
    assert_target(
        "SELECT count(standardized_popularity), min(split_part(title, E'\\n', 2)::integer)"
        " FROM image",
        "97|4");
}

static void a_deleted_list_that_is_named_must_exist(void **state)
{
    (void)state;
    PUBLISH_FAILS(2, "neither database has a table gone", "--deleted-table", "gone");
}

static void readers_see_the_old_table_or_the_whole_new_one(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "CREATE VIEW total AS SELECT count(*) FROM image");
    Db *early = server_connect(target_url);
    sql_exec_on(early, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    /* A refresh is under way in the source, and what it has not committed stays out. */
    sql_exec_on(server_connect(server_url()),
                "BEGIN; UPDATE image SET standardized_popularity = 1");

    Process *publish = PUBLISH("-q");
    while (!process_has_ended(publish)) {
        const char *count = sql_text_on(target, "TABLE total");
        assert_true(text_equal(count, "1") || text_equal(count, "100"));
    }
    assert_exit(publish, 0);
    assert_string_equal(
        sql_text_on(early, "SELECT count(*), count(standardized_popularity) FROM image"), "100|0");
}

static void an_index_that_cannot_be_built_leaves_the_old_table(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "CREATE UNIQUE INDEX initials ON image (left(title, 1))");
    assert_contains(assert_exit(PUBLISH("-q"), 1)->err,
                    "public.image is unchanged: cannot build index initials");
    assert_old_table_alone();
}

static void all_obstacles_are_named_at_once(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "CREATE MATERIALIZED VIEW frozen AS TABLE image;"
                                   "ALTER TABLE image ADD rank integer NOT NULL DEFAULT 0;"
                                   "ALTER TABLE image ALTER rank DROP DEFAULT");
    const char *err = assert_exit(PUBLISH("-q"), 2)->err;
    assert_contains(err, "materialized view frozen depends on it");
    assert_contains(err, "its column rank is NOT NULL");
}

/* Creates the live table, and returns a connection whose open transaction holds up the swap. */
static Db *hold_up_swap(void)
{
    sql_exec_on(target, LIVE_TABLE);
    Db *reader = server_connect(target_url);
    sql_exec_on(reader, "BEGIN; TABLE image");
    return reader;
}

static void the_swap_gives_up_at_its_deadline(void **state)
{
    (void)state;
    hold_up_swap();
    assert_contains(assert_exit(PUBLISH("--lock-deadline", "1ms"), 1)->err,
                    "kept the table locked");
    assert_old_table_alone();
}

static void a_stopped_publish_leaves_the_old_table(void **state)
{
    (void)state;
    hold_up_swap();
    Process *stopped = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    process_signal(stopped, SIGTERM);
    assert_exit(stopped, 1);
    assert_old_table_alone();
}

static void an_index_that_is_added_during_the_copy_stops_the_swap(void **state)
{
    (void)state;
    hold_up_swap();
    Process *outrun = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    sql_exec_on(target, "CREATE INDEX ON image (title)");
    assert_contains(assert_exit(outrun, 1)->err, "changed during the copy");
    assert_old_table_alone();
}

static void the_next_run_tidies_up_after_a_killed_one(void **state)
{
    (void)state;
    Db *reader = hold_up_swap();
    Process *killed = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    process_signal(killed, SIGKILL);
    process_wait(killed);
    assert_target("SELECT title FROM image", "old");
    sql_exec_on(reader, "COMMIT");
    assert_exit(PUBLISH("-q"), 0);
    assert_target("SELECT (SELECT count(*) FROM image), count(*) FROM pg_tables"
                  " WHERE schemaname = 'public'",
                  "100|1");
}

static void what_the_role_could_not_swap_is_refused_before_the_copy(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE
                "CREATE ROLE publisher LOGIN; ALTER TABLE image OWNER TO publisher;"
                "CREATE ROLE analyst; CREATE VIEW total AS SELECT count(*) FROM image; ALTER VIEW "
                "total OWNER TO analyst;"
                "CREATE TABLE licenses (name text PRIMARY KEY); ALTER TABLE image ADD license text "
                "REFERENCES licenses;"
                "CREATE TABLE hits (item uuid REFERENCES image) PARTITION BY HASH (item);"
                "ALTER TABLE hits OWNER TO publisher");
    const char *url = test_printf("%s&user=publisher", target_url);
    const char *err = assert_exit(POPULARITY("publish", "--to", url), 2)->err;
    assert_contains(
        err, "public.image cannot be replaced: it refers to licenses, on which publisher lacks "
             "REFERENCES; the partitioned table hits refers to it; total depends on it, and "
             "belongs to analyst\n");

    assert_old_table_alone();
}

static void a_read_only_role_is_refused(void **state)
{
    (void)state;
    sql_exec_on(
        target,
        "CREATE ROLE onlooker LOGIN; ALTER ROLE onlooker SET default_transaction_read_only = on");
    const char *url = test_printf("%s&user=onlooker", target_url);
    assert_contains(assert_exit(POPULARITY("publish", "--to", url), 2)->err,
                    "--to: the database is read-only for this role");
}

static void a_table_without_a_common_column_is_refused(void **state)
{
    (void)state;
    sql_exec_on(target, "CREATE TABLE other (n int)");
    assert_contains(assert_exit(PUBLISH("--to-table", "other"), 2)->err,
                    "the target's public.other has no column in common with public.image");
}

static void a_deleted_list_without_identifiers_is_refused(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "CREATE TABLE deleted_image (id int)");
    assert_contains(assert_exit(PUBLISH("--to-table", "fresh"), 2)->err,
                    "public.deleted_image has no column identifier");
    assert_old_table_alone();
}

static void a_missing_schema_is_named(void **state)
{
    (void)state;
    assert_contains(assert_exit(PUBLISH("--to-table", "api.image", "--dry-run"), 2)->err,
                    "the target has no schema api");
}

static void a_source_that_fails_leaves_the_old_table(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE);
    /* The copy breaks off after some rows. */
    sql_exec("CREATE VIEW failing AS SELECT identifier, 1 / (50 - url::int) AS title FROM image");
    assert_contains(assert_exit(PUBLISH("--table", "failing", "--to-table", "image"), 1)->err,
                    "public.image is unchanged: cannot read the source: division by zero");
    assert_old_table_alone();
}

static void a_default_that_is_set_during_the_copy_stops_the_swap(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE);
    /* A new default waits for the copy, and so gets in just before the swap. */
    Db *holder = server_connect(server_url());
    sql_exec_on(holder, "BEGIN; LOCK TABLE image");
    Process *outrun = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    sql_send(target, "ALTER TABLE image ALTER title SET DEFAULT 'none'");
    WAIT_FOR(sql_int("SELECT count(*) FROM pg_locks WHERE NOT granted") == 2);
    sql_exec_on(holder, "COMMIT");
    sql_finish(target);
    assert_contains(assert_exit(outrun, 1)->err, "changed during the copy");
    assert_old_table_alone();
}

static void orphans_are_deleted_only_on_request(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "INSERT INTO image VALUES (md5('1')::uuid, 'old');"
                                   "CREATE TABLE reports (item uuid REFERENCES image);"
                                   "INSERT INTO reports SELECT identifier FROM image;"
                                   "INSERT INTO reports VALUES (NULL)");
    assert_contains(assert_exit(PUBLISH("-q"), 1)->err,
                    "1 row would break foreign key reports_item_fkey of reports");
    assert_target("SELECT count(*) FROM image", "2");
    Process *publish = assert_exit(PUBLISH("--delete-orphans", "--json"), 0);
    assert_int_equal(process_count(publish, "orphans_deleted"), 1);
    assert_target("SELECT confrelid::regclass, convalidated, (SELECT count(*) FROM reports)"
                  " FROM pg_constraint WHERE conname = 'reports_item_fkey'",
                  "image|t|2");
}

static void a_reference_to_a_renumbered_column_is_refused(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "ALTER TABLE image ADD id serial UNIQUE;"
                                   "CREATE TABLE reports (image_id integer REFERENCES image (id))");
    assert_contains(assert_exit(PUBLISH("-q"), 2)->err, "reports refers to its column id");
}

static void an_empty_source_is_published_only_by_force(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE);
    sql_exec("DELETE FROM image");
    PUBLISH_FAILS(1, "public.image is unchanged: the source public.image has no rows", "-q");
    PUBLISH_FAILS(1, "has no rows to publish", "--dry-run");
    assert_old_table_alone();
    assert_contains(assert_exit(PUBLISH("--force"), 0)->err, "public.image is now empty");
    assert_target("SELECT count(*) FROM image", "0");
}

static void a_source_whose_items_are_all_deleted_counts_as_empty(void **state)
{
    (void)state;
    sql_exec_on(target,
                LIVE_TABLE "CREATE TABLE deleted_image AS SELECT upper(md5(n::text)::uuid::text) "
                           "AS identifier FROM generate_series(1, 100) AS n");
    PUBLISH_FAILS(1, "has no rows to publish", "-q");
    assert_old_table_alone();
}

static void max_shrink_limits_the_share_of_rows_that_may_go(void **state)
{
    (void)state;
    assert_exit(PUBLISH("--max-shrink", "0"), 0);
    sql_exec("DELETE FROM image WHERE url::integer > 80");
    PUBLISH_FAILS(1, "it would shrink from 100 to 80 rows, which is by more than 19.5%",
                  "--max-shrink", "19.5");
    PUBLISH_FAILS(1, "it would shrink", "--max-shrink", "19", "--dry-run");
    assert_target("SELECT count(*) FROM image", "100");
    assert_exit(PUBLISH("--max-shrink", "20"), 0);
    sql_exec("DELETE FROM image WHERE url <> '1'");
    assert_exit(PUBLISH("--max-shrink", "20", "--force"), 0);
    assert_target("SELECT count(*) FROM image", "1");
}

static void the_shipped_dag_limits_shrinking(void **state)
{
    (void)state;
    assert_exit(PUBLISH("-q"), 0);
    sql_exec("DELETE FROM image WHERE url::integer > 80");
    copy_shipped_dag();
    RUN_OK("sed", "-i", "s/retries: 2/retries: 0/", "dags/popularity_publish.yaml");
    assert_exit(START("rota", "run", "popularity_publish_image"), 1);
    assert_target("SELECT count(*) FROM image", "100");
    RUN_OK("rota", "run", "popularity_publish_image", "--param", "max_shrink=20");
    assert_target("SELECT count(*) FROM image", "80");
}

static void an_integer_key_that_the_source_lacks_is_numbered_afresh(void **state)
{
    (void)state;
    sql_exec_on(target, "CREATE TABLE image (id integer NOT NULL PRIMARY KEY, identifier uuid NOT "
                        "NULL, url text, view_count integer DEFAULT 0)");
    for (int i = 0; i < 2; i++)
        assert_exit(PUBLISH("-q"), 0);
    assert_target("SELECT min(id), max(id), count(url), sum(view_count) FROM image", "1|100|100|0");
    sql_exec_on(target, "CREATE TABLE works AS SELECT id FROM image; ALTER TABLE works ADD PRIMARY "
                        "KEY (id); ALTER TABLE image ADD FOREIGN KEY (id) REFERENCES works");
    PUBLISH_FAILS(2, "its column id is NOT NULL, has no default", "-q");
}

#define SITE_TABLE                                                                                 \
    "CREATE TABLE image (identifier uuid PRIMARY KEY, url text, view_count integer DEFAULT 0, "    \
    "notes json,"                                                                                  \
    " twin uuid REFERENCES image DEFERRABLE INITIALLY DEFERRED);"                                  \
    "INSERT INTO image SELECT md5(n::text)::uuid, 'old', n, '[]' FROM generate_series(0, 2) AS n;"

static void columns_that_the_source_lacks_keep_their_values(void **state)
{
    (void)state;
    sql_exec_on(target, "BEGIN;" SITE_TABLE
                        "COMMIT; ALTER TABLE image ADD token uuid DEFAULT gen_random_uuid();"
                        "UPDATE image SET view_count = NULL WHERE view_count = 2");
    const char *const kept = "SELECT view_count, notes, token FROM image WHERE identifier IN "
                             "(md5('1')::uuid, md5('2')::uuid) ORDER BY 1";
    const char *before = sql_text_on(target, "%s", kept);
    assert_exit(PUBLISH("-q"), 0);
    assert_target(kept, before);
    assert_target("SELECT count(*), count(notes), sum(view_count), count(DISTINCT url) FROM image",
                  "100|2|1|100");
}

static void values_that_are_written_during_the_copy_are_kept_too(void **state)
{
    (void)state;
    sql_exec_on(target, SITE_TABLE);
    Db *writer = server_connect(target_url);
    sql_exec_on(writer,
                "BEGIN; UPDATE image SET view_count = 70, twin = identifier WHERE view_count = 1");
    Process *publish = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    sql_exec_on(writer,
                "UPDATE image SET view_count = 0, notes = NULL WHERE view_count = 2; COMMIT");
    assert_exit(publish, 0);
    assert_target("SELECT url, view_count, twin = identifier FROM image WHERE view_count > 0 OR "
                  "notes IS NOT NULL",
                  "1|70|t");
}

static void values_are_kept_when_the_swap_needs_many_tries(void **state)
{
    (void)state;
    sql_exec_on(target, SITE_TABLE);
    Db *site = server_connect(target_url);
    sql_exec_on(site, "BEGIN; TABLE image");
    Process *publish = PUBLISH("-q");
    /* Only the later tries ask for the exclusive lock without holding the shared one. */
    WAIT_FOR(text_equal(
        sql_text_on(target, "SELECT bool_or(NOT granted) AND NOT bool_or(mode = 'ShareLock') FROM "
                            "pg_locks WHERE relation = 'image'::regclass"),
        "t"));
    sql_exec_on(site, "UPDATE image SET view_count = 70 WHERE view_count = 1; COMMIT");
    assert_exit(publish, 0);
    assert_target("SELECT sum(view_count) FROM image", "72");
}

static void values_that_no_key_can_match_are_discarded_only_by_force(void **state)
{
    (void)state;
    sql_exec_on(target, "CREATE TABLE image (title text, likes integer DEFAULT 0); INSERT INTO "
                        "image VALUES ('old', 3)");
    PUBLISH_FAILS(2, "public.image would lose values that the source lacks (likes)", "-q");
    sql_exec_on(target, "ALTER TABLE image ADD url text");
    PUBLISH_FAILS(2, "would lose values", "-q");
    assert_old_table_alone();
    assert_exit(PUBLISH("--force"), 0);
    assert_target("SELECT count(*), sum(likes) FROM image", "100|0");
}

static void ties_that_a_swap_would_cut_are_refused(void **state)
{
    (void)state;
    static const struct {
        const char *tie, *untie, *reason;
    } cases[] = {
        {"CREATE TABLE heir () INHERITS (image)", "DROP TABLE heir",
         "has partitions, parents or children"},
        {"CREATE RULE quiet AS ON DELETE TO image DO INSTEAD NOTHING", "DROP RULE quiet ON image",
         "it has the rule quiet"},
        {"CREATE PUBLICATION feed FOR ALL TABLES", "DROP PUBLICATION feed",
         "it is in the publication feed"},
        {"ALTER EXTENSION plpgsql ADD TABLE image", "ALTER EXTENSION plpgsql DROP TABLE image",
         "it belongs to extension plpgsql"},
        {"ALTER TABLE image ADD id serial; CREATE TABLE audio (id integer DEFAULT "
         "nextval('image_id_seq'))",
         "DROP TABLE audio", "audio uses its sequence image_id_seq"},
        /* These two rows would otherwise take a second server, and a label provider. */
        {"INSERT INTO pg_subscription_rel VALUES (1, 'image'::regclass, 'r')",
         "DELETE FROM pg_subscription_rel", "a subscription writes to it"},
        {"INSERT INTO pg_seclabel VALUES ('image'::regclass, 'pg_class'::regclass, 2, 'anon', "
         "'MASKED')",
         "DELETE FROM pg_seclabel", "it has a security label of anon"},
    };
    sql_exec_on(target, LIVE_TABLE "SET client_min_messages = error");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sql_exec_on(target, "%s", cases[i].tie);
        PUBLISH_FAILS(2, cases[i].reason, "--force");
        sql_exec_on(target, "%s", cases[i].untie);
    }
    assert_old_table_alone();
}

static void the_access_method_is_kept(void **state)
{
    (void)state;
    sql_exec_on(target, "CREATE ACCESS METHOD other TYPE TABLE HANDLER heap_tableam_handler; "
                        "CREATE TABLE image (url text) USING other");
    assert_exit(PUBLISH("-q"), 0);
    assert_target(
        "SELECT amname FROM pg_class JOIN pg_am ON pg_am.oid = relam WHERE relname = 'image'",
        "other");
}

#define ORPHAN_TO_BE                                                                               \
    "CREATE TABLE reports (id serial PRIMARY KEY, item uuid REFERENCES image);"                    \
    "INSERT INTO reports (item) SELECT identifier FROM image;"

static void deleting_orphans_cascades_only_by_force(void **state)
{
    (void)state;
    sql_exec_on(target,
                LIVE_TABLE ORPHAN_TO_BE "CREATE TABLE replies (report integer REFERENCES reports "
                                        "ON DELETE CASCADE); INSERT INTO replies VALUES (1)");
    PUBLISH_FAILS(1, "would reach 1 row more, through foreign key replies_report_fkey of replies",
                  "--delete-orphans");
    assert_old_table_alone();
    assert_exit(PUBLISH("--delete-orphans", "--force"), 0);
    assert_target("SELECT count(*) FROM replies", "0");
}

static void orphans_that_refer_to_each_other_are_deleted_together(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE ORPHAN_TO_BE
                "ALTER TABLE reports ADD follows integer REFERENCES reports;"
                "INSERT INTO reports (item, follows) SELECT item, id FROM reports");
    assert_int_equal(
        process_count(assert_exit(PUBLISH("--delete-orphans", "--json"), 0), "orphans_deleted"), 2);
}

static void rows_that_the_foreign_key_does_not_cover_are_no_orphans(void **state)
{
    (void)state;
    sql_exec_on(
        target, LIVE_TABLE ORPHAN_TO_BE
        "CREATE TABLE old_reports () INHERITS (reports); INSERT INTO old_reports TABLE reports");
    assert_exit(PUBLISH("--delete-orphans"), 0);
    assert_target("SELECT tableoid::regclass FROM reports", "old_reports");
}

static void a_key_that_is_not_valid_gets_no_new_orphans(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE
                "CREATE TABLE reports AS SELECT md5(unnest(ARRAY['0', 'gone']))::uuid AS item;"
                "ALTER TABLE reports ADD FOREIGN KEY (item) REFERENCES image NOT VALID");
    PUBLISH_FAILS(1, "1 row would break foreign key reports_item_fkey", "-q");
    sql_exec_on(target, "DELETE FROM reports WHERE item = md5('0')::uuid");
    assert_contains(assert_exit(PUBLISH("-q"), 0)->err, "stays NOT VALID");
}

static void an_orphan_that_arrives_just_before_the_swap_is_a_failure(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "CREATE TABLE reports (item uuid REFERENCES image)");
    Db *writer = server_connect(target_url);
    sql_exec_on(writer, "BEGIN; INSERT INTO reports SELECT identifier FROM image");
    Process *publish = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    sql_exec_on(writer, "COMMIT");
    assert_contains(assert_exit(publish, 1)->err,
                    "published, but foreign key reports_item_fkey of reports is left NOT VALID");
    assert_target("SELECT count(*) FROM reports", "1");
}

static void a_deleted_list_needs_identifiers_in_the_source(void **state)
{
    (void)state;
    sql_exec("CREATE VIEW titles AS SELECT title FROM image");
    sql_exec_on(
        target,
        "CREATE TABLE titles (identifier uuid, title text); CREATE TABLE gone (identifier uuid)");
    PUBLISH_FAILS(2, "public.titles has no column identifier", "--table", "titles",
                  "--deleted-table", "gone");
}

static void the_first_publish_works_under_a_publication_of_all_tables(void **state)
{
    (void)state;
    sql_exec_on(target, "SET client_min_messages = error; CREATE PUBLICATION feed FOR ALL TABLES;"
                        "CREATE TABLE deleted_image AS SELECT md5('1')::uuid AS identifier");
    assert_exit(PUBLISH("-q"), 0);
    assert_target(
        "SELECT relreplident, (SELECT count(*) FROM image) FROM pg_class WHERE relname = 'image'",
        "d|99");
}

static void columns_that_fill_themselves_need_no_key(void **state)
{
    (void)state;
    sql_exec_on(target, "CREATE TABLE image (id uuid PRIMARY KEY DEFAULT gen_random_uuid(),"
                        " title text, imported timestamptz DEFAULT now());"
                        "INSERT INTO image (title) VALUES ('old')");
    assert_exit(PUBLISH("-q"), 0);
    assert_target("SELECT count(imported) FROM image", "100");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        PUBLISH_TEST(a_dry_run_creates_no_table),
        PUBLISH_TEST(the_first_publish_creates_the_table),
        PUBLISH_TEST(an_unknown_connection_is_named),
        PUBLISH_TEST(the_same_database_needs_another_table),
        PUBLISH_TEST(the_shipped_dag_publishes_to_the_declared_connection),
        PUBLISH_TEST(the_shipped_dag_takes_a_secret_as_its_comments_say),
        PUBLISH_TEST(the_new_table_is_defined_exactly_like_the_old),
        PUBLISH_TEST(what_the_target_lacks_is_named_with_a_way_out),
        PUBLISH_TEST(the_constraints_of_postgresql_18_are_kept_or_refused),
        PUBLISH_TEST(deleted_items_are_left_out_and_the_score_is_added),
        PUBLISH_TEST(a_deleted_list_that_is_named_must_exist),
        PUBLISH_TEST(readers_see_the_old_table_or_the_whole_new_one),
        PUBLISH_TEST(an_index_that_cannot_be_built_leaves_the_old_table),
        PUBLISH_TEST(all_obstacles_are_named_at_once),
        PUBLISH_TEST(the_swap_gives_up_at_its_deadline),
        PUBLISH_TEST(a_stopped_publish_leaves_the_old_table),
        PUBLISH_TEST(an_index_that_is_added_during_the_copy_stops_the_swap),
        PUBLISH_TEST(the_next_run_tidies_up_after_a_killed_one),
        PUBLISH_TEST(what_the_role_could_not_swap_is_refused_before_the_copy),
        PUBLISH_TEST(a_read_only_role_is_refused),
        PUBLISH_TEST(a_table_without_a_common_column_is_refused),
        PUBLISH_TEST(a_deleted_list_without_identifiers_is_refused),
        PUBLISH_TEST(a_missing_schema_is_named),
        PUBLISH_TEST(a_source_that_fails_leaves_the_old_table),
        PUBLISH_TEST(a_default_that_is_set_during_the_copy_stops_the_swap),
        PUBLISH_TEST(orphans_are_deleted_only_on_request),
        PUBLISH_TEST(a_reference_to_a_renumbered_column_is_refused),
        PUBLISH_TEST(an_empty_source_is_published_only_by_force),
        PUBLISH_TEST(a_source_whose_items_are_all_deleted_counts_as_empty),
        PUBLISH_TEST(max_shrink_limits_the_share_of_rows_that_may_go),
        PUBLISH_TEST(the_shipped_dag_limits_shrinking),
        PUBLISH_TEST(an_integer_key_that_the_source_lacks_is_numbered_afresh),
        PUBLISH_TEST(columns_that_the_source_lacks_keep_their_values),
        PUBLISH_TEST(values_that_are_written_during_the_copy_are_kept_too),
        PUBLISH_TEST(values_are_kept_when_the_swap_needs_many_tries),
        PUBLISH_TEST(values_that_no_key_can_match_are_discarded_only_by_force),
        PUBLISH_TEST(ties_that_a_swap_would_cut_are_refused),
        PUBLISH_TEST(the_access_method_is_kept),
        PUBLISH_TEST(deleting_orphans_cascades_only_by_force),
        PUBLISH_TEST(orphans_that_refer_to_each_other_are_deleted_together),
        PUBLISH_TEST(rows_that_the_foreign_key_does_not_cover_are_no_orphans),
        PUBLISH_TEST(a_key_that_is_not_valid_gets_no_new_orphans),
        PUBLISH_TEST(an_orphan_that_arrives_just_before_the_swap_is_a_failure),
        PUBLISH_TEST(a_deleted_list_needs_identifiers_in_the_source),
        PUBLISH_TEST(the_first_publish_works_under_a_publication_of_all_tables),
        PUBLISH_TEST(columns_that_fill_themselves_need_no_key),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
