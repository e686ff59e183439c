/* rota-reputation on tables that others write too, or that hold more than it expects. */
#include "tests/support/reputation/fixture.h"

#define CONTAINED "SELECT contained::date FROM nodes ORDER BY id"

/* Starts afresh with node 01, and an audit in the queue that will suspend it. */
static void create_site(void)
{
    sql_exec("DROP SCHEMA public CASCADE; CREATE SCHEMA public;"
             "CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'");
    fixture_init(1);
    fixture_queue(1, "unknown", 1, "2025-01-01");
}

static void assert_nothing_applied(void)
{
    assert_sql("SELECT (SELECT count(*) FROM audit_outcomes), (SELECT count(*) FROM reputations),"
               "       (SELECT bool_and(healthy) FROM nodes)",
               "1|0|t");
}

static void a_containment_set_by_auditors_is_no_difference(void **state)
{
    (void)state;
    fixture_init(1);
    sql_exec("UPDATE nodes SET contained = '2025-01-01'");
    fixture_queue(1, "offline", 1, "2025-01-02");
    assert_string_equal(RUN_OK(JOB, "apply")->out, "applied 1 audit; wrote 0 nodes\n");
    assert_string_equal(RUN_OK(JOB, "apply")->out, "applied 0 audits; wrote 0 nodes\n");
    assert_sql(CONTAINED, "2025-01-01");
    RUN_OK(JOB, "verify");
    assert_contains(RUN_OK(JOB, "show", "01")->out, "Contained since 2025-01-01T00:00:00Z");
}

static void only_a_later_answer_ends_a_containment_set_by_auditors(void **state)
{
    (void)state;
    fixture_init(7);
    for (const char *const *size = ARGV("1", "100"); *size; size++) {
        sql_exec("TRUNCATE reputations; UPDATE nodes SET contained = '2025-01-02',"
                 "  unknown_audit_suspended = NULL, healthy = true");
        fixture_queue(1, "success", 1, "2025-01-03");
        fixture_queue(2, "failure", 1, "2025-01-03");
        fixture_queue(3, "unknown", 1, "2025-01-03");
        fixture_queue(4, "offline", 1, "2025-01-03");
        fixture_queue(5, "contained", 1, "2025-01-03");
        fixture_queue(6, "success", 1, "2025-01-01");
        fixture_queue(7, "success", 1, "2025-01-03");
        fixture_queue(7, "contained", 1, "2025-01-04");
        assert_int_equal(process_count(APPLY("--batch-size", *size, "--dry-run"), "nodes_written"),
                         4);
        assert_int_equal(process_count(APPLY("--batch-size", *size), "repaired"), 0);
        assert_sql(CONTAINED, "NULL\nNULL\nNULL\n2025-01-02\n2025-01-02\n2025-01-02\n2025-01-04");
        RUN_OK(JOB, "verify");
    }
}

static void a_boolean_containment_lasts_until_an_answer(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE nodes (id bytea PRIMARY KEY, contained boolean DEFAULT true)");
    fixture_init(2);
    fixture_queue(1, "offline", 1, "2025-01-01");
    fixture_queue(2, "success", 1, "2025-01-01");
    fixture_apply();
    assert_sql("SELECT contained FROM nodes ORDER BY id", "t\nf");
    assert_contains(RUN_OK(JOB, "show", "01")->out, "Contained, until its next success");
}

static void a_containment_set_during_a_batch_is_kept(void **state)
{
    (void)state;
    create_site();
    Db *auditor = server_connect(server_url());
    sql_exec_on(auditor, "BEGIN; UPDATE nodes SET contained = '2025-02-01'");
    Process *apply = START(JOB, "apply");
    WAIT_FOR(server_lock_waiters() == 1);
    sql_exec_on(auditor, "COMMIT");
    assert_exit(apply, 0);
    assert_sql("SELECT contained::date, healthy FROM nodes", "2025-02-01|f");
}

static void the_first_audit_keeps_earlier_vetting_and_suspensions(void **state)
{
    (void)state;
    const char *status = "SELECT vetted_at::date, unknown_audit_suspended::date,"
                         " offline_suspended::date, healthy FROM nodes ORDER BY id";
    fixture_init(3);
    sql_exec("UPDATE nodes SET vetted_at = '2020-01-01' WHERE id = '\\x01';"
             "UPDATE nodes SET unknown_audit_suspended = '2020-01-02' WHERE id = '\\x02';"
             "UPDATE nodes SET offline_suspended = '2020-01-03' WHERE id = '\\x03'");
    for (int node = 1; node <= 3; node++)
        fixture_queue(node, "offline", 1, "2025-01-01");
    assert_int_equal(process_count(fixture_apply(), "suspended_count"), 0);
    assert_sql(status, "2020-01-01|NULL|NULL|t\nNULL|2020-01-02|NULL|f\nNULL|NULL|2020-01-03|f");

    /* The suspensions end by the usual rules: a success, and a full history with a good score. */
    fixture_queue(2, "success", 1, "2025-01-02");
    sql_exec("INSERT INTO audit_outcomes (node_id, outcome, audited_at) SELECT '\\x03', 'success',"
             "  date '2025-01-01' + n * interval '12 hours' FROM generate_series(1, 59) n");
    assert_string_equal(fixture_json(fixture_apply(), "reinstated"), "[\"02\"]");
    fixture_queue(3, "success", 1, "2025-01-31");
    assert_string_equal(fixture_json(fixture_apply(), "reinstated"), "[\"03\"]");
}

static void init_refuses_a_healthy_column_that_means_something_else(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE nodes (id int PRIMARY KEY, healthy boolean, disqualified timestamptz);"
             "INSERT INTO nodes VALUES (1, false, NULL), (2, false, now()), (3, true, NULL)");
    assert_contains(assert_exit(START(JOB, "init"), 2)->err,
                    "nodes.healthy is false for 1 node that is neither suspended nor disqualified");
    assert_sql("SELECT to_regclass('reputations'), to_regnamespace('rota_reputation')",
               "NULL|NULL");
    sql_exec("ALTER TABLE nodes RENAME healthy TO answers_pings");
    assert_contains(RUN_OK(JOB, "init")->err, "brought 1 node into sync");
    assert_sql("SELECT answers_pings, healthy FROM nodes ORDER BY id", "f|t\nf|f\nt|t");
}

static void one_table_under_two_names_is_refused(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE nodes (id bytea PRIMARY KEY)");
    sandbox_write("a.yaml", "tables: {reputations: public.nodes}");
    assert_contains(assert_exit(START(JOB, "init", "--config", "a.yaml"), 2)->err,
                    "nodes and public.nodes are the same table");
}

static void tables_that_cannot_be_written_safely_are_refused(void **state)
{
    (void)state;
    static const struct {
        const char *change, *message;
        int status;
    } cases[] = {
        {"ALTER TABLE audit_outcomes ADD evidence text",
         "deleting rows of audit_outcomes would also affect the column \"evidence\"", 2},
        {"CREATE TABLE pieces (audit bigint REFERENCES audit_outcomes ON DELETE CASCADE)",
         "the foreign key \"pieces_audit_fkey\" from table pieces", 2},
        {"CREATE TRIGGER t AFTER DELETE ON audit_outcomes EXECUTE FUNCTION skip()",
         "adding [t] to delete_despite in jobs/reputation.yaml", 2},
        {"CREATE TABLE old () INHERITS (audit_outcomes)", "the child table \"old\"", 2},
        {"ALTER TABLE audit_outcomes RENAME TO log; CREATE VIEW audit_outcomes AS TABLE log",
         "the tables behind the view \"audit_outcomes\"", 2},
        {"CREATE TABLE old () INHERITS (reputations)", "reputations has the child table", 2},
        {"CREATE RULE r AS ON INSERT TO reputations DO INSTEAD NOTHING", "has the rule \"r\"", 2},
        {"CREATE TABLE old () INHERITS (nodes); INSERT INTO old TABLE nodes",
         "nodes has several rows for node 01", 2},
        {"ALTER TABLE nodes REPLICA IDENTITY NOTHING; CREATE PUBLICATION p FOR TABLE nodes",
         "cannot write to nodes: ", 1},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        create_site();
        sql_exec("%s", cases[i].change);
        assert_contains(assert_exit(START(JOB, "apply"), cases[i].status)->err, cases[i].message);
        assert_nothing_applied();
    }
}

static void harmless_triggers_and_accepted_extras_do_not_stop_apply(void **state)
{
    (void)state;
    create_site();
    sql_exec("ALTER TABLE audit_outcomes ADD auditor text, ADD queued timestamptz DEFAULT now();"
             "ALTER TABLE reputations ALTER vetted_at TYPE timestamp;"
             "CREATE TRIGGER t AFTER DELETE ON audit_outcomes EXECUTE FUNCTION skip();"
             "CREATE TRIGGER t AFTER INSERT OR UPDATE ON reputations EXECUTE FUNCTION skip();"
             "ALTER TABLE nodes RENAME TO hosts; CREATE VIEW nodes AS TABLE hosts");
    fixture_queue(1, "contained", 2, "2025-01-02");
    sandbox_write("a.yaml", "delete_despite: [auditor, t]");
    assert_int_equal(process_count(APPLY("--config", "a.yaml", "--batch-size", "2"), "applied"), 3);
    assert_sql("SELECT contained::date, healthy FROM hosts", "2025-01-02|f");
}

static void a_trigger_that_alters_a_write_fails_the_batch(void **state)
{
    (void)state;
    static const char *const triggers[] = {
        "DELETE ON audit_outcomes FOR EACH ROW EXECUTE FUNCTION skip()",
        "INSERT ON reputations FOR EACH ROW EXECUTE FUNCTION skip()",
        "INSERT ON reputations FOR EACH ROW EXECUTE FUNCTION reset()",
        "UPDATE ON nodes FOR EACH ROW EXECUTE FUNCTION skip()",
    };
    sandbox_write("a.yaml", "delete_despite: meddler");
    for (size_t i = 0; i < ARRAY_LEN(triggers); i++) {
        create_site();
        sql_exec("CREATE FUNCTION reset() RETURNS trigger LANGUAGE plpgsql AS"
                 "  'BEGIN NEW.total_audit_count = 0; RETURN NEW; END';"
                 "CREATE TRIGGER meddler BEFORE %s",
                 triggers[i]);
        assert_contains(assert_exit(START(JOB, "apply", "--config", "a.yaml"), 1)->err,
                        "the trigger \"meddler\"");
        assert_nothing_applied();
    }
}

static void row_level_security_is_refused(void **state)
{
    (void)state;
    server_use_odd_role("auditor", "public");
    sql_exec("GRANT CREATE ON SCHEMA public TO auditor");
    fixture_init(1);
    fixture_queue(1, "unknown", 1, "2025-01-01");
    for (const char *const *table = ARGV("nodes", "reputations", "audit_outcomes"); *table;
         table++) {
        const char *message = test_printf("row-level security may hide rows of %s", *table);
        sql_exec("ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY", *table);
        assert_contains(assert_exit(START(JOB, "apply"), 1)->err, message);
        assert_contains(assert_exit(START(JOB, "verify"), 1)->err, message);
        assert_contains(assert_exit(START(JOB, "show", "01"), 1)->err, message);
        sql_exec("ALTER TABLE %s DISABLE ROW LEVEL SECURITY", *table);
    }
    assert_nothing_applied();
}

static void setting_aside_every_audit_takes_force(void **state)
{
    (void)state;
    fixture_init(1);
    fixture_queue(2, "success", 1, "2025-01-01");
    fixture_queue(1, "fine", 1, "2025-01-01");
    assert_contains(assert_exit(START(JOB, "apply"), 1)->err,
                    "no audit in audit_outcomes can be applied");
    assert_sql("SELECT count(*) FROM audit_outcomes", "2");
    assert_int_equal(process_count(APPLY("--force"), "set_aside"), 2);
}

static void a_file_without_one_known_outcome_is_not_loaded(void **state)
{
    (void)state;
    fixture_init(1);
    sandbox_write("a.csv", HEADER "01,ok,2025-01-01\n01,bad,2025-01-02\n");
    assert_contains(assert_exit(START(JOB, "load", "a.csv"), 1)->err,
                    "no audit in a.csv has a known outcome");
    assert_sql("SELECT count(*), (SELECT count(*) FROM rota_reputation.loaded_files) "
               "FROM audit_outcomes",
               "0|0");
}

static void a_file_is_not_loaded_if_a_trigger_drops_some_of_it(void **state)
{
    (void)state;
    create_site();
    sql_exec("CREATE TRIGGER t BEFORE INSERT ON audit_outcomes FOR EACH ROW"
             "  WHEN (NEW.outcome = 'failure') EXECUTE FUNCTION skip()");
    sandbox_write("a.csv", HEADER "01,success,2025-01-01\n01,failure,2025-01-02\n");
    assert_contains(assert_exit(START(JOB, "load", "a.csv"), 1)->err,
                    "a trigger on audit_outcomes dropped 1 audit of a.csv");
    assert_nothing_applied();
}

static void a_trigger_that_stamps_updated_at_changes_no_result(void **state)
{
    (void)state;
    const char *result = "SELECT to_jsonb(r) - 'updated_at' FROM reputations r";
    const char *audits =
        "INSERT INTO audit_outcomes (node_id, outcome, audited_at) SELECT '\\x01',"
        " (ARRAY['success', 'unknown', 'offline', 'contained'])[n % 4 + 1],"
        " date '2025-01-01' + n * interval '5 hours' FROM generate_series(1, 201) n";
    fixture_init(1);
    sql_exec("%s", audits);
    fixture_apply();
    const char *expected = sql_text("%s", result);
    sql_exec("TRUNCATE reputations, nodes; INSERT INTO nodes (id) VALUES ('\\x01'); %s;"
             "CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS"
             "  'BEGIN NEW.updated_at = now(); RETURN NEW; END';"
             "CREATE TRIGGER t BEFORE INSERT OR UPDATE ON reputations"
             "  FOR EACH ROW EXECUTE FUNCTION touch()",
             audits);
    assert_int_equal(process_count(APPLY("--batch-size", "7"), "applied"), 201);
    assert_sql(result, expected);
}

static void a_few_strays_alone_in_the_queue_are_set_aside(void **state)
{
    (void)state;
    create_site();
    fixture_apply();
    fixture_queue(2, "success", 99, "2025-01-02");
    assert_int_equal(process_count(fixture_apply(), "set_aside"), 99);
    fixture_queue(2, "success", 100, "2025-01-02");
    assert_contains(assert_exit(START(JOB, "apply"), 1)->err, "no audit in audit_outcomes");
}

static void a_policy_that_hides_nothing_is_accepted(void **state)
{
    (void)state;
    server_use_odd_role("service", "public");
    sql_exec("GRANT CREATE ON SCHEMA public TO service");
    fixture_init(1);
    fixture_queue(1, "unknown", 1, "2025-01-01");
    sql_exec("ALTER TABLE nodes ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;"
             "CREATE POLICY reads ON nodes FOR SELECT USING (true)");
    RUN_OK(JOB, "verify");
    assert_contains(assert_exit(START(JOB, "apply"), 1)->err, "may hide rows of nodes");
    sql_exec("CREATE POLICY writes ON nodes FOR UPDATE TO service USING (true)");
    assert_int_equal(process_count(fixture_apply(), "nodes_written"), 1);
    sql_exec("CREATE POLICY narrow ON nodes AS RESTRICTIVE USING (healthy)");
    assert_contains(assert_exit(START(JOB, "verify"), 1)->err, "may hide rows of nodes");
}

static void a_repair_names_the_status_that_it_clears(void **state)
{
    (void)state;
    create_site();
    assert_lacks(RUN_OK(JOB, "apply")->err, "clearing");
    sql_exec("UPDATE nodes SET offline_suspended = '2025-02-01Z'");
    assert_contains(RUN_OK(JOB, "apply")->err,
                    "node 01: clearing nodes.offline_suspended, which was 2025-02-01 00:00:00+00; "
                    "to keep it, set it in reputations");
}

static void a_file_with_only_a_header_draws_a_warning(void **state)
{
    (void)state;
    fixture_init(1);
    sandbox_write("a.csv", HEADER);
    assert_contains(RUN_OK(JOB, "load", "a.csv")->err, "warning: there are no audits to load");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_containment_set_by_auditors_is_no_difference),
        SERVER_TEST(only_a_later_answer_ends_a_containment_set_by_auditors),
        SERVER_TEST(a_boolean_containment_lasts_until_an_answer),
        SERVER_TEST(a_containment_set_during_a_batch_is_kept),
        SERVER_TEST(the_first_audit_keeps_earlier_vetting_and_suspensions),
        SERVER_TEST(init_refuses_a_healthy_column_that_means_something_else),
        SERVER_TEST(one_table_under_two_names_is_refused),
        SERVER_TEST(tables_that_cannot_be_written_safely_are_refused),
        SERVER_TEST(harmless_triggers_and_accepted_extras_do_not_stop_apply),
        SERVER_TEST(a_trigger_that_alters_a_write_fails_the_batch),
        SERVER_TEST(row_level_security_is_refused),
        SERVER_TEST(setting_aside_every_audit_takes_force),
        SERVER_TEST(a_file_without_one_known_outcome_is_not_loaded),
        SERVER_TEST(a_file_is_not_loaded_if_a_trigger_drops_some_of_it),
        SERVER_TEST(a_trigger_that_stamps_updated_at_changes_no_result),
        SERVER_TEST(a_few_strays_alone_in_the_queue_are_set_aside),
        SERVER_TEST(a_policy_that_hides_nothing_is_accepted),
        SERVER_TEST(a_repair_names_the_status_that_it_clears),
        SERVER_TEST(a_file_with_only_a_header_draws_a_warning),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
