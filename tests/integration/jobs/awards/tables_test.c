/* Tests rota-awards on tables that a site has added to: keys, triggers, policies and the like. */
#include "tests/support/awards/site.h"

/* Posts 10 and 11, group 12 and marker 13 have expired, with link 1 between the posts. */
static void open_with_expired_objects(void)
{
    site_open("collect: {min_age: 1}");
    site_users(1, 1);
    site_object(10, "LedgerPost", 1, 0);
    site_object(11, "LedgerPost", 1, 0);
    site_object(12, "LedgerFullGroup", 1, 0);
    site_version(14, 11, 0.1);
    site_link("'LinkReply', 10, 11, 1");
    site_import_marker(13, "LedgerApprove", 1, 0, "aux_links", 1);
    sql_exec("INSERT INTO group_settings (ledger_full_group_id) VALUES (12)");
    site_import_ceremonies(1, 1);
}

#define SURVIVORS                                                                                  \
    "SELECT string_agg(id::text, ' ' ORDER BY id) FROM ledger_bases WHERE id BETWEEN 10 AND 99"

/* The command must exit with `status`, say `message`, and leave every table as it was. */
static void assert_refused(int status, const char *command, const char *message)
{
    const char *before = site_fingerprint();
    assert_contains(AWARDS_EXIT(status, command)->err, message);
    assert_string_equal(site_fingerprint(), before);
}

static void add_trigger(const char *when, const char *table, const char *body)
{
    sql_exec(
        "SET client_min_messages = warning; DROP FUNCTION IF EXISTS site_trigger CASCADE;"
        "CREATE FUNCTION site_trigger() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN %s; END $$;"
        "CREATE TRIGGER site %s ON %s FOR EACH ROW EXECUTE FUNCTION site_trigger()",
        body, when, table);
}

/* From here on the commands run as an ordinary role with every right on the job's tables. */
static void use_ordinary_role(const char *name)
{
    server_use_odd_role(name, "public");
    sql_exec("GRANT ALL ON SCHEMA rota_awards TO %s;"
             "GRANT ALL ON ALL TABLES IN SCHEMA public, rota_awards TO %s;"
             "GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO %s",
             name, name, name);
}

static void replay_works_beside_a_publication_of_all_tables(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("CREATE PUBLICATION everything FOR ALL TABLES;"
             "SELECT rota_awards.delete(1, '{1}'); UPDATE link_bases SET deleted = false");
    AWARDS("replay");
    assert_sql("SELECT deleted FROM link_bases", "t");

    AWARDS("collect");
    sql_exec("UPDATE rota_awards.collected_link_bases SET deleted = false");
    AWARDS("replay");
    assert_sql("SELECT deleted FROM rota_awards.collected_link_bases", "t");
}

static void a_published_table_without_a_replica_identity_is_named(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("CREATE PUBLICATION everything FOR ALL TABLES;"
             "ALTER TABLE group_settings DROP CONSTRAINT group_settings_pkey");
    assert_refused(1, "collect", "\"group_settings\" because it does not have a replica identity");
}

static void collect_keeps_what_a_foreign_key_refers_to(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"ledger_bases", "10", "10"},
        {"ledger_bases ON DELETE CASCADE", "14", "11 14"},
        {"ledger_bases ON DELETE SET NULL", "12", "12"},
        {"link_bases ON DELETE CASCADE", "1", "10 11 13 14"},
        {"aux_links ON DELETE CASCADE", "(SELECT id FROM aux_links)", "10 11 13 14"},
        {"group_settings ON DELETE CASCADE", "(SELECT id FROM group_settings)", "12"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        open_with_expired_objects();
        sql_exec("CREATE TABLE notes (target bigint REFERENCES %s); INSERT INTO notes VALUES (%s)",
                 cases[i][0], cases[i][1]);
        Process *collect = AWARDS("collect", "--json");
        assert_contains(collect->err, "that table notes refers to");
        assert_true(process_count(collect, "referenced") > 0);
        assert_sql(SURVIVORS, cases[i][2]);
        assert_sql("SELECT count(target) FROM notes", "1");
        sql_exec("DROP TABLE notes");
    }
}

static void collect_keeps_what_a_column_of_the_sites_refers_to(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("ALTER TABLE ledger_bases ADD pinned bigint REFERENCES ledger_bases ON DELETE CASCADE;"
             "UPDATE ledger_bases SET pinned = 10, amended_id = 12 WHERE id = 1");
    AWARDS("collect");
    assert_sql(SURVIVORS, "10 12");
    assert_sql("SELECT pinned FROM ledger_bases WHERE id = 1", "10");
}

static void collect_does_not_delete_past_a_table_that_it_cannot_read(void **state)
{
    (void)state;
    open_with_expired_objects();
    use_ordinary_role("collector");
    sql_exec("CREATE TABLE secret (post bigint REFERENCES ledger_bases ON DELETE CASCADE);"
             "INSERT INTO secret VALUES (10)");
    assert_refused(2, "collect", "would change table secret, which this role cannot read in full");
    sql_exec("GRANT SELECT ON secret TO collector; ALTER TABLE secret ENABLE ROW LEVEL SECURITY");
    assert_refused(2, "collect", "would change table secret");
    sql_exec("ALTER TABLE secret DROP CONSTRAINT secret_post_fkey, "
             "ADD FOREIGN KEY (post) REFERENCES ledger_bases");
    assert_refused(1, "collect", "nothing was collected");
}

static void collect_keeps_what_the_site_refers_to_while_it_runs(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("CREATE TABLE notes (post bigint REFERENCES ledger_bases ON DELETE CASCADE)");
    Db *site = server_connect(server_url());
    sql_exec_on(site, "BEGIN; INSERT INTO notes VALUES (10)");
    Process *collect = START("rota-awards", "collect");
    WAIT_FOR(server_lock_waiters() == 1);
    sql_exec_on(site, "COMMIT");
    assert_exit(collect, 0);
    assert_sql(SURVIVORS, "10");
    assert_sql("TABLE notes", "10");
}

static void collect_needs_force_for_a_trigger_that_destroys(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"UPDATE files SET post = NULL WHERE post = OLD.id", "other rows, in files"},
        {"TRUNCATE files", "other rows, in files"},
        {"UPDATE ledger_bases SET string1 = 'x' WHERE id = 1", "ledger_bases"},
        {"DELETE FROM files WHERE post = OLD.id", "other rows, in files"},
    };
    open_with_expired_objects();
    sql_exec("CREATE TABLE files AS SELECT 10 AS post");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        add_trigger("AFTER DELETE", "ledger_bases", test_printf("%s; RETURN NULL", cases[i][0]));
        assert_refused(2, "collect", cases[i][1]);
    }
    AWARDS("collect", "--force");
    assert_sql(SURVIVORS, "NULL");
}

static void collect_lets_a_trigger_keep_a_log(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("CREATE TABLE log (id bigint)");
    add_trigger("AFTER DELETE", "ledger_bases", "INSERT INTO log VALUES (OLD.id); RETURN NULL");
    AWARDS("collect");
    assert_sql("SELECT count(*) FROM log", "5");
}

static void collect_refuses_to_lose_a_column_of_an_inheriting_table(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec(
        "CREATE TABLE photos (image text) INHERITS (ledger_bases);"
        "INSERT INTO photos (id, creator_id, created_at, image) VALUES (20, 1, '2020-01-01', 'a')");
    assert_refused(2, "collect",
                   "table photos inherits from ledger_bases and adds the column image");
    sql_exec("ALTER TABLE ledger_bases ADD image text");
    AWARDS("collect");
    assert_sql("SELECT image FROM rota_awards.collected_ledger_bases WHERE id = 20", "a");
}

static void collect_refuses_to_round_a_column_whose_type_has_changed(void **state)
{
    (void)state;
    const char *message = "column price of table ledger_bases has values that the type integer";
    open_with_expired_objects();
    sql_exec("ALTER TABLE rota_awards.collected_ledger_bases ADD price integer;"
             "ALTER TABLE ledger_bases ADD price numeric DEFAULT 1.5");
    assert_refused(2, "collect", message);
    sql_exec("UPDATE ledger_bases SET price = 1e20");
    assert_refused(2, "collect", message);
    sql_exec("ALTER TABLE rota_awards.collected_ledger_bases ALTER price TYPE numeric");
    AWARDS("collect");
}

static void a_write_that_a_trigger_skips_is_a_failure(void **state)
{
    (void)state;
    static const char *const cases[][5] = {
        {"replay", "BEFORE UPDATE", "ledger_bases", "RETURN NULL", "table ledger_bases skipped"},
        {"replay", "BEFORE UPDATE", "ledger_bases", "NEW.current_up_points = 1; RETURN NEW",
         "table ledger_bases skipped or changed"},
        {"replay", "BEFORE UPDATE", "link_bases", "RETURN OLD", "table link_bases skipped"},
        {"ceremony", "BEFORE UPDATE", "ledger_bases", "RETURN NULL", "table ledger_bases skipped"},
        {"ceremony", "BEFORE UPDATE", "ledger_bases", "RETURN OLD", "the row with id 0"},
        {"ceremony", "BEFORE INSERT", "ledger_bases", "RETURN NULL", "insert of the ceremony"},
        {"ceremony", "BEFORE INSERT", "link_bases", "RETURN NULL", "an anniversary bonus"},
        {"collect", "BEFORE DELETE", "ledger_bases", "RETURN NULL", "the row with id 10"},
    };
    open_with_expired_objects();
    sql_exec("UPDATE link_bases SET approved_parent = false");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        add_trigger(cases[i][1], cases[i][2], cases[i][3]);
        assert_refused(1, cases[i][0], cases[i][4]);
    }
    add_trigger("BEFORE UPDATE", "link_bases", "RETURN NULL");
    assert_contains(site_refusal(server_db(), "SELECT rota_awards.delete(1, '{1}')"), "09000");
}

static void a_trigger_that_only_skips_idle_updates_is_no_obstacle(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("CREATE TRIGGER idle BEFORE UPDATE ON ledger_bases FOR EACH ROW "
             "EXECUTE FUNCTION suppress_redundant_updates_trigger()");
    AWARDS("replay");
    site_link("'LinkReply', 10, 11, 1");
    site_ceremony(2);
    AWARDS("verify");
}

static void row_level_security_must_hide_nothing(void **state)
{
    (void)state;
    const char *message = "row-level security may hide rows of table link_bases from role limited";
    open_with_expired_objects();
    use_ordinary_role("limited");
    sql_exec("ALTER TABLE link_bases ENABLE ROW LEVEL SECURITY;"
             "CREATE POLICY visible ON link_bases USING (NOT deleted)");
    for (const char *const *command = ARGV("ceremony", "replay", "verify", "collect", "roles");
         *command; command++)
        assert_refused(2, *command, message);

    /* A superuser too reads through the views with the rights of their owner. */
    setenv("ROTA_DATABASE_URL", server_url(), 1);
    sql_exec("ALTER VIEW rota_awards.all_links OWNER TO limited");
    assert_refused(2, "replay", message);
    sql_exec("CREATE POLICY rota ON link_bases TO limited USING (true)");
    AWARDS("replay");
}

static void a_repeated_id_is_refused(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("ALTER TABLE link_bases DROP CONSTRAINT link_bases_pkey CASCADE;"
             "INSERT INTO link_bases (id, parent_id, child_id, creator_id) VALUES (1, 1, 1, 1)");
    assert_refused(2, "collect", "two rows of table link_bases have the same id");
    sql_exec("ALTER TABLE ledger_bases DROP CONSTRAINT ledger_bases_pkey CASCADE;"
             "INSERT INTO ledger_bases (id, creator_id) VALUES (10, 1)");
    assert_refused(2, "ceremony", "have the same id");
    assert_refused(1, "verify", "two objects have the id 10");
}

static void columns_that_would_round_the_points_are_refused(void **state)
{
    (void)state;
    site_open("");
    sql_exec("DROP VIEW rota_awards.points; ALTER TABLE ledger_bases ALTER current_meh_points TYPE "
             "real");
    assert_refused(2, "init", "column current_meh_points of table ledger_bases has the type real");
    sql_exec("ALTER TABLE ledger_bases ALTER current_meh_points TYPE numeric");
    AWARDS("init");
}

static void a_partitioned_ledger_goes_through_every_command(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("CREATE TABLE objects (LIKE ledger_bases INCLUDING ALL) PARTITION BY RANGE (id);"
             "CREATE TABLE low PARTITION OF objects FOR VALUES FROM (0) TO (100);"
             "CREATE TABLE high PARTITION OF objects DEFAULT;"
             "INSERT INTO objects TABLE ledger_bases;"
             "ALTER SEQUENCE ledger_bases_id_seq OWNED BY objects.id;"
             "DROP TABLE ledger_bases CASCADE; ALTER TABLE objects RENAME TO ledger_bases;"
             "CREATE TABLE notes (post bigint REFERENCES low ON DELETE CASCADE);"
             "INSERT INTO notes VALUES (10)");
    add_trigger("BEFORE UPDATE OF creator_id", "low", "RAISE 'write-once'");
    for (const char *const *command =
             ARGV("init", "replay", "collect", "ceremony", "roles", "verify");
         *command; command++)
        AWARDS(*command);
    assert_sql(SURVIVORS, "10");
    assert_sql("TABLE notes", "10");
}

static void roles_needs_force_to_delete_through_a_foreign_key(void **state)
{
    (void)state;
    open_with_expired_objects();
    sql_exec("ALTER TABLE rota_awards.roles ADD since date");
    AWARDS("roles");
    sql_exec(
        "CREATE TABLE badges (group_id bigint, user_id bigint, FOREIGN KEY (group_id, user_id) "
        "REFERENCES rota_awards.roles ON DELETE CASCADE); INSERT INTO badges VALUES (12, 1)");
    AWARDS("roles");
    sql_exec("SELECT rota_awards.delete(1, objects => '{12}')");
    assert_refused(2, "roles", "would change rows of table badges");
    AWARDS("roles", "--force");
    assert_sql("TABLE rota_awards.roles", "");
}

static void init_needs_force_to_move_the_site_to_an_empty_table(void **state)
{
    (void)state;
    site_open("tables: {aux_links: marks}");
    sandbox_write("jobs/awards.yaml", "");
    assert_refused(2, "init",
                   "tables.aux_links is aux_links, which does not exist, but the site uses marks");
    assert_contains(AWARDS("init", "--force")->out, "created table aux_links");
}

static void each_setting_must_name_a_table_of_its_own(void **state)
{
    (void)state;
    site_open("");
    sandbox_write("jobs/awards.yaml", "tables: {aux_links: aux_ledgers}");
    assert_refused(2, "init", "table aux_ledgers is named by both tables.aux_");
    sandbox_write("jobs/awards.yaml", "tables: {aux_links: pg_tables}");
    assert_refused(2, "init", "pg_tables is not a table");
}

static void a_sequence_keeps_its_step(void **state)
{
    (void)state;
    site_open("");
    sql_exec("ALTER SEQUENCE ledger_bases_id_seq INCREMENT 10 RESTART 3");
    site_users(57, 58);
    AWARDS("replay");
    assert_sql("SELECT nextval('ledger_bases_id_seq')", "63");
    sql_exec("ALTER SEQUENCE ledger_bases_id_seq INCREMENT -1 RESTART 40");
    AWARDS("replay");
    assert_sql("SELECT nextval('ledger_bases_id_seq')", "40");
}

static void a_ceremony_without_users_warns(void **state)
{
    (void)state;
    site_open("");
    site_object(1, "Member", 1, 0);
    assert_contains(site_ceremony(1)->err, "check user_types");
}
int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(replay_works_beside_a_publication_of_all_tables),
        SERVER_TEST(a_published_table_without_a_replica_identity_is_named),
        SERVER_TEST(collect_keeps_what_a_foreign_key_refers_to),
        SERVER_TEST(collect_keeps_what_a_column_of_the_sites_refers_to),
        SERVER_TEST(collect_does_not_delete_past_a_table_that_it_cannot_read),
        SERVER_TEST(collect_keeps_what_the_site_refers_to_while_it_runs),
        SERVER_TEST(collect_needs_force_for_a_trigger_that_destroys),
        SERVER_TEST(collect_lets_a_trigger_keep_a_log),
        SERVER_TEST(collect_refuses_to_lose_a_column_of_an_inheriting_table),
        SERVER_TEST(collect_refuses_to_round_a_column_whose_type_has_changed),
        SERVER_TEST(a_write_that_a_trigger_skips_is_a_failure),
        SERVER_TEST(a_trigger_that_only_skips_idle_updates_is_no_obstacle),
        SERVER_TEST(row_level_security_must_hide_nothing),
        SERVER_TEST(a_repeated_id_is_refused),
        SERVER_TEST(columns_that_would_round_the_points_are_refused),
        SERVER_TEST(a_partitioned_ledger_goes_through_every_command),
        SERVER_TEST(roles_needs_force_to_delete_through_a_foreign_key),
        SERVER_TEST(init_needs_force_to_move_the_site_to_an_empty_table),
        SERVER_TEST(each_setting_must_name_a_table_of_its_own),
        SERVER_TEST(a_sequence_keeps_its_step),
        SERVER_TEST(a_ceremony_without_users_warns),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
