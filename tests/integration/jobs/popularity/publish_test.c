#include "tests/support/popularity/popularity.h"

#include <signal.h>

#define LIVE_TABLE                                                                                 \
    "CREATE TABLE image (identifier uuid PRIMARY KEY, title text);"                                \
    "INSERT INTO image VALUES (md5('0')::uuid, 'old');"

static const char *target_url;
static Db *target;

#define PUBLISH(...) POPULARITY("publish", "--to", target_url, __VA_ARGS__)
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

static void the_first_publish_creates_the_table(void **state)
{
    (void)state;
    assert_contains(assert_exit(PUBLISH("--dry-run"), 0)->out, "100 rows would fill a new");
    assert_target("SELECT to_regclass('image')", "NULL");

    Process *twin = PUBLISH("-q");
    assert_int_equal(process_count(POPULARITY_RESULT("publish", "--to", target_url), "published"),
                     100);
    assert_exit(twin, 0);
    assert_target("TABLE image ORDER BY url", sql_text("TABLE image ORDER BY url"));
    const char *const indexes =
        "SELECT indexdef FROM pg_indexes WHERE tablename = 'image' ORDER BY 1";
    assert_target(indexes, sql_text("%s", indexes));

    assert_contains(assert_exit(POPULARITY("publish", "--to", "apl"), 2)->err,
                    "no connection \"apl\"");
    assert_contains(assert_exit(POPULARITY("publish", "--to", server_url()), 2)->err,
                    "onto itself");
    POPULARITY_OK("publish", "--to", server_url(), "--to-table", "served");
    assert_sql("SELECT count(*) FROM served", "100");
}

static void the_shipped_dag_publishes_to_the_declared_connection(void **state)
{
    (void)state;
    const char *dag = sandbox_source_path("config/dags/popularity_publish.yaml");
    sandbox_write("dags/popularity_publish.yaml", sandbox_read(dag));
    sandbox_write("rota.yaml", "connections: {api: {file: api.url}}");
    sandbox_write("api.url", target_url);
    RUN_OK("rota", "run", "popularity_publish_image");
    assert_target("SELECT count(*) FROM image", "100");

    /* The other way that the file's comments describe. */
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
    assert_contains(assert_exit(PUBLISH("--deleted-table", "gone"), 2)->err,
                    "neither database has a table gone");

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

static void a_failure_leaves_the_old_table(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE "CREATE UNIQUE INDEX initials ON image (left(title, 1))");
    assert_contains(assert_exit(PUBLISH("-q"), 1)->err,
                    "public.image is unchanged: cannot build index initials");
    assert_old_table_alone();

    sql_exec_on(target, "DROP INDEX initials; CREATE MATERIALIZED VIEW frozen AS TABLE image;"
                        "ALTER TABLE image ADD rank integer NOT NULL DEFAULT 0;"
                        "ALTER TABLE image ALTER rank DROP DEFAULT");
    const char *err = assert_exit(PUBLISH("-q"), 2)->err;
    assert_contains(err, "materialized view frozen depends on it");
    assert_contains(err, "its column rank is NOT NULL");
    sql_exec_on(target, "DROP MATERIALIZED VIEW frozen; ALTER TABLE image DROP rank");

    Db *reader = server_connect(target_url);
    sql_exec_on(reader, "BEGIN; TABLE image");
    assert_contains(assert_exit(PUBLISH("--lock-deadline", "1ms"), 1)->err,
                    "kept the table locked");
    assert_old_table_alone();

    Process *stopped = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    process_signal(stopped, SIGTERM);
    assert_exit(stopped, 1);
    assert_old_table_alone();

    Process *outrun = PUBLISH("-q");
    WAIT_FOR(popularity_is_blocked());
    sql_exec_on(target, "CREATE INDEX ON image (title)");
    assert_contains(assert_exit(outrun, 1)->err, "changed during the copy");
    assert_old_table_alone();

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

    sql_exec_on(target, "ALTER ROLE publisher SET default_transaction_read_only = on;"
                        "CREATE TABLE other (n int); CREATE TABLE deleted_image (id int)");
    assert_contains(assert_exit(POPULARITY("publish", "--to", url), 2)->err,
                    "--to: the database is read-only for this role");
    assert_contains(assert_exit(PUBLISH("--to-table", "other"), 2)->err,
                    "the target's public.other has no column in common with public.image");
    assert_contains(assert_exit(PUBLISH("--to-table", "fresh"), 2)->err,
                    "public.deleted_image has no column identifier");
    assert_old_table_alone();
}

static void trouble_at_either_end_is_named(void **state)
{
    (void)state;
    sql_exec_on(target, LIVE_TABLE);
    assert_contains(assert_exit(PUBLISH("--to-table", "api.image", "--dry-run"), 2)->err,
                    "the target has no schema api");

    /* The copy breaks off after some rows. */
    sql_exec("CREATE VIEW failing AS SELECT identifier, 1 / (50 - url::int) AS title FROM image");
    assert_contains(assert_exit(PUBLISH("--table", "failing", "--to-table", "image"), 1)->err,
                    "public.image is unchanged: cannot read the source: division by zero");
    assert_old_table_alone();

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

    sql_exec("DELETE FROM image");
    assert_contains(assert_exit(PUBLISH("-q"), 0)->err, "public.image is now empty");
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

    sql_exec_on(target, "ALTER TABLE image ADD id serial UNIQUE;"
                        "ALTER TABLE reports ADD image_id integer REFERENCES image (id)");
    assert_contains(assert_exit(PUBLISH("-q"), 2)->err, "reports refers to its column id");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        PUBLISH_TEST(the_first_publish_creates_the_table),
        PUBLISH_TEST(the_shipped_dag_publishes_to_the_declared_connection),
        PUBLISH_TEST(the_new_table_is_defined_exactly_like_the_old),
        PUBLISH_TEST(what_the_target_lacks_is_named_with_a_way_out),
        PUBLISH_TEST(the_constraints_of_postgresql_18_are_kept_or_refused),
        PUBLISH_TEST(deleted_items_are_left_out_and_the_score_is_added),
        PUBLISH_TEST(readers_see_the_old_table_or_the_whole_new_one),
        PUBLISH_TEST(a_failure_leaves_the_old_table),
        PUBLISH_TEST(what_the_role_could_not_swap_is_refused_before_the_copy),
        PUBLISH_TEST(trouble_at_either_end_is_named),
        PUBLISH_TEST(orphans_are_deleted_only_on_request),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
