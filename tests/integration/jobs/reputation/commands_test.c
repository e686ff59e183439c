#include "tests/support/reputation/fixture.h"
#include "tests/support/reputation/model.h"

#include <signal.h>

/* Changes whenever a row is written or locked. */
static const char *row_versions(const char *table)
{
    return sql_text("SELECT xmin, xmax, ctid FROM %s ORDER BY id", table);
}

/* Two deliveries of ten days' audits, with many ties in time. The second reaches back five days. */
static void invent_histories(int nodes, int audits)
{
    Random random = {8};
    Buf rows = {0};
    for (int id = 1; id <= audits; id++) {
        const int node = (int)random_between(&random, 1, nodes);
        const int delivery = (int)random_between(&random, 0, 1);
        const char *const troubles[] = {"failure", "unknown", "offline", "offline", "contained"};
        const char *outcome = "success";
        if (random_fraction(&random) < 0.1)
            outcome = troubles[random_between(&random, 0, 4)];
        else if (random_fraction(&random) < (double)node / nodes * 0.8)
            outcome = troubles[node % 5];
        buf_separate(&rows, ",");
        buf_printf(&rows, "(%d, %d, '\\x%02x'::bytea, '%s', %d)", delivery, id, node, outcome,
                   delivery * 40 + (int)random_between(&random, 0, 79));
    }
    sql_exec("CREATE TABLE invented AS SELECT delivery, id, node_id, outcome,"
             " timestamptz '2025-01-01' + tick * interval '3 hours' AS audited_at "
             "FROM (VALUES %s) v (delivery, id, node_id, outcome, tick)",
             buf_text(&rows));
    buf_free(&rows);
}

static void deliver(int delivery)
{
    sql_exec("INSERT INTO audit_outcomes SELECT id, node_id, outcome, audited_at FROM invented "
             "WHERE delivery = %d ORDER BY md5(id::text)",
             delivery);
}

static void run_model(int delivery)
{
    deliver(delivery);
    sql_exec("SELECT model_apply(id) FROM (SELECT id FROM audit_outcomes "
             "ORDER BY audited_at, id) ordered");
}

static void random_histories_match_the_model_at_every_batch_size(void **state)
{
    (void)state;
    fixture_init(15);
    model_install(MODEL_HARSH);
    invent_histories(15, 1000);
    run_model(0);
    run_model(1);
    assert_sql("SELECT count(DISTINCT disqualification_reason), bool_or(disqualified IS NULL), "
               "count(vetted_at) > 0, count(under_review) > 0 FROM model_nodes",
               "3|t|t|t");

    const char *first_rows = NULL;
    const char *first_changes = NULL;
    for (const char *const *size = ARGV("100000", "1", "7", "64"); *size; size++) {
        sql_exec("TRUNCATE reputations, nodes; INSERT INTO nodes SELECT id FROM model_nodes");
        deliver(0);
        const char *changes =
            strchr(strstr(fixture_json(APPLY("--batch-size", *size), "summary"), "wrote"), ';');
        deliver(1);
        APPLY("--batch-size", *size);
        model_assert_equal();

        const char *rows = sql_text("SELECT * FROM reputations ORDER BY id");
        first_rows = first_rows ? first_rows : rows;
        first_changes = first_changes ? first_changes : changes;
        assert_string_equal(rows, first_rows);
        assert_string_equal(changes, first_changes);
    }
}

static void every_audit_counts_once_however_runs_end_or_overlap(void **state)
{
    (void)state;
    fixture_init(15);
    model_install(MODEL_HARSH);
    invent_histories(15, 1200);
    run_model(0);
    deliver(0);

    for (int round = 0; round < 6; round++) {
        const int64_t queued = sql_int("SELECT count(*) FROM audit_outcomes");
        Process *victim = START(JOB, "apply", "--batch-size", "2");
        WAIT_FOR(process_has_ended(victim) ||
                 sql_int("SELECT count(*) FROM audit_outcomes") < queued);
        if (!process_has_ended(victim))
            process_signal(victim, round % 2 ? SIGKILL : SIGTERM);
        process_wait(victim);
    }
    RUN_OK(JOB, "verify");
    Process *rival = START(JOB, "apply", "--batch-size", "3");
    APPLY("--batch-size", "5");
    assert_exit(rival, 0);
    model_assert_equal();
}

static void a_batch_stopped_at_its_last_step_leaves_no_trace(void **state)
{
    (void)state;
    fixture_init(2);
    fixture_queue(1, "unknown", 1, "2025-01-01");
    fixture_queue(2, "unknown", 1, "2025-01-02");
    Db *blocker = server_connect(server_url());
    sql_exec_on(blocker, "BEGIN; SELECT FROM nodes WHERE id = '\\x02' FOR UPDATE");

    Process *stopped = START(JOB, "apply", "--batch-size", "1");
    WAIT_FOR(server_lock_waiters() == 1);
    process_signal(stopped, SIGTERM);
    assert_contains(assert_exit(stopped, 1)->out, "suspended: 01 (unknown errors)\n");

    Process *killed = START(JOB, "apply");
    WAIT_FOR(server_lock_waiters() == 1);
    process_signal(killed, SIGKILL);
    WAIT_FOR(server_lock_waiters() == 0);
    assert_sql("SELECT node_id FROM audit_outcomes", "\\x02");
    assert_sql("SELECT id FROM reputations", "\\x01");

    sql_exec_on(blocker, "COMMIT");
    assert_string_equal(fixture_json(fixture_apply(), "suspended"), "[\"02\"]");
}

static void an_audit_that_commits_late_still_counts(void **state)
{
    (void)state;
    fixture_init(1);
    Db *auditor = server_connect(server_url());
    sql_exec_on(auditor, "BEGIN; INSERT INTO audit_outcomes (node_id, outcome, audited_at) "
                         "VALUES ('\\x01', 'unknown', '2025-01-01')");
    fixture_queue(1, "offline", 1, "2025-02-01 00:00:00.000001");
    assert_int_equal(process_count(fixture_apply(), "applied"), 1);

    sql_exec_on(auditor, "COMMIT");
    fixture_apply();
    assert_sql("SELECT total_audit_count, created_at, unknown_audit_suspended FROM reputations",
               "2|2025-02-01 00:00:00.000001+00|2025-02-01 00:00:00.000001+00");
}

static void an_audit_dated_in_the_future_waits(void **state)
{
    (void)state;
    fixture_init(1);
    fixture_queue(1, "offline", 1, "2025-02-01");
    fixture_queue(1, "success", 1, "2999-01-01");
    assert_string_equal(RUN_OK(JOB, "apply")->out,
                        "applied 1 audit, 1 not yet due; wrote 0 nodes\n");
    assert_sql("SELECT outcome FROM audit_outcomes", "success");
}

/* Queues audits of 11 nodes that change no status, and bring each close to being vetted. */
static void queue_routine_audits(void)
{
    fixture_init(11);
    for (int node = 1; node <= 11; node++)
        fixture_queue(node, "success", 99, "2025-01-01");
    fixture_queue(1, "contained", 1, "2025-01-01");
    fixture_queue(1, "failure", 1, "2025-01-01");
}

/* Applies the routine audits, and queues some that change the status of ten nodes. */
static void queue_status_changes(void)
{
    queue_routine_audits();
    fixture_apply();
    fixture_queue(1, "failure", 50, "2025-01-02");
    fixture_queue(2, "unknown", 10, "2025-01-02");
    fixture_queue(3, "contained", 1, "2025-01-02");
    for (int node = 4; node <= 10; node++)
        fixture_queue(node, "success", 1, "2025-01-22");
}

#define STATUS_CHANGES                                                                             \
    " 10 nodes; disqualified: 01 (failed audits); suspended: 02 (unknown errors); "                \
    "vetted: 04, 05, 06, 07, 08 and 2 more\""

static void nodes_are_not_touched_while_their_status_stays(void **state)
{
    (void)state;
    queue_routine_audits();
    const char *untouched = row_versions("nodes");
    assert_int_equal(process_count(fixture_apply(), "reputations_written"), 11);
    assert_string_equal(row_versions("nodes"), untouched);
}

static void a_dry_run_predicts_the_changes_of_status(void **state)
{
    (void)state;
    queue_status_changes();
    const char *untouched = row_versions("nodes");
    assert_string_equal(fixture_json(APPLY("--dry-run", "--batch-size", "9"), "summary"),
                        "\"would apply 58 audits, 10 ignored; would write" STATUS_CHANGES);
    assert_string_equal(row_versions("nodes"), untouched);
    assert_sql("SELECT sum(total_audit_count) FROM reputations", "1090");
}

static void each_change_of_status_is_written_once(void **state)
{
    (void)state;
    queue_status_changes();
    assert_string_equal(fixture_json(fixture_apply(), "summary"),
                        "\"applied 58 audits, 10 ignored; wrote" STATUS_CHANGES);
    assert_sql("SELECT id FROM nodes WHERE NOT healthy ORDER BY id", "\\x01\n\\x02");

    fixture_queue(2, "success", 5, "2025-01-03");
    assert_string_equal(fixture_json(fixture_apply(), "reinstated"), "[\"02\"]");
    const char *untouched = row_versions("nodes");
    assert_int_equal(process_count(fixture_apply(), "applied"), 0);
    assert_string_equal(row_versions("nodes"), untouched);
}

static void edit_nodes_by_hand(void)
{
    fixture_init(7);
    fixture_queue(1, "unknown", 1, "2025-01-01");
    fixture_queue(2, "failure", 41, "2025-01-01");
    fixture_queue(3, "success", 1, "2025-01-01");
    fixture_queue(4, "success", 1, "2025-01-01");
    fixture_apply();
    assert_contains(RUN_OK(JOB, "verify")->out, "checked 7 nodes: none out of sync");
    sql_exec("UPDATE nodes SET unknown_audit_suspended = '2020-01-01' WHERE id = '\\x01';"
             "UPDATE nodes SET disqualified = NULL, healthy = true WHERE id = '\\x02';"
             "UPDATE nodes SET vetted_at = now() WHERE id = '\\x03';"
             "UPDATE nodes SET disqualified = '2025-03-01' WHERE id IN ('\\x04', '\\x05');"
             "UPDATE nodes SET exit_finished_at = now() WHERE id = '\\x06'");
}

static void verify_lists_edits_made_by_hand(void **state)
{
    (void)state;
    edit_nodes_by_hand();
    Process *verify = assert_exit(START(JOB, "verify", "--json"), 1);
    assert_int_equal(process_count(verify, "wrong"), 5);
    assert_lacks(assert_exit(START(JOB, "verify", "--limit", "1"), 1)->out, "\n02");
    assert_contains(assert_exit(START(JOB, "verify", "--limit", "0"), 1)->out, "\n05");
    assert_contains(fixture_json(verify, "differences"),
                    "{\"node\":\"02\",\"column\":\"healthy\",\"stored\":\"true\","
                    "\"expected\":\"false\"}");
}

static void show_takes_disqualification_and_exit_from_nodes(void **state)
{
    (void)state;
    edit_nodes_by_hand();
    assert_contains(RUN_OK(JOB, "show", "05")->out, "05 is disqualified and not healthy");

    fixture_queue(6, "success", 1, "2025-04-01");
    assert_contains(RUN_OK(JOB, "show", "06")->out,
                    "It has exited, so its audits are not counted.\n1 audit is in the queue.\n");
}

static void apply_repairs_every_edit_but_a_disqualification(void **state)
{
    (void)state;
    edit_nodes_by_hand();
    for (int node = 4; node <= 6; node++)
        fixture_queue(node, "success", 1, "2025-04-01");
    assert_string_equal(RUN_OK(JOB, "apply")->out,
                        "applied 0 audits, 3 ignored; wrote 5 nodes, 5 repaired\n");
    assert_sql("SELECT n.healthy, n.disqualified::date, r.disqualified::date, "
               "coalesce(n.unknown_audit_suspended, n.vetted_at, n.contained)::date "
               "FROM nodes n LEFT JOIN reputations r USING (id) WHERE id < '\\x06' ORDER BY id",
               "f|NULL|NULL|2025-01-01\nf|2025-01-01|2025-01-01|NULL\nt|NULL|NULL|NULL\n"
               "f|2025-03-01|2025-03-01|NULL\nf|2025-03-01|NULL|NULL");
}

static void a_reputation_without_a_node_is_an_orphan(void **state)
{
    (void)state;
    edit_nodes_by_hand();
    fixture_apply();
    sql_exec("DELETE FROM nodes WHERE id = '\\x01'");
    assert_int_equal(process_count(RUN_OK(JOB, "verify", "--json"), "orphans"), 1);
}

static void a_disqualification_made_during_a_batch_is_kept(void **state)
{
    (void)state;
    fixture_init(1);
    fixture_queue(1, "contained", 1, "2025-01-01");
    Db *admin = server_connect(server_url());
    sql_exec_on(admin, "BEGIN; UPDATE nodes SET disqualified = '2025-02-01', "
                       "disqualification_reason = 0");
    Process *running = START(JOB, "apply");
    WAIT_FOR(server_lock_waiters() == 1);
    sql_exec_on(admin, "COMMIT");
    assert_exit(running, 0);
    assert_sql("SELECT disqualified::date, disqualification_reason, healthy FROM nodes",
               "2025-02-01|0|f");
    RUN_OK(JOB, "verify");
}

static void batches_are_cut_among_equal_times_even_without_ids(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE audit_outcomes (id int, node_id bytea, outcome text, audited_at "
             "timestamp); INSERT INTO audit_outcomes SELECT CASE WHEN n %% 2 = 0 THEN n END, "
             "'\\x01', 'success', date '2025-01-01' + n / 10 FROM generate_series(1, 30) AS n");
    fixture_init(1);
    assert_int_equal(process_count(APPLY("--batch-size", "3", "--dry-run"), "applied"), 30);
    assert_int_equal(process_count(APPLY("--batch-size", "3"), "applied"), 30);
    assert_sql("SELECT total_audit_count FROM reputations", "30");
}

static void audits_that_cannot_be_set_aside_stay_in_the_queue(void **state)
{
    (void)state;
    fixture_init(1);
    fixture_queue(1, "success", 1, "2025-01-01");
    fixture_queue(2, "success", 1, "2025-01-01");
    sql_exec("ALTER TABLE rota_reputation.set_aside ADD CONSTRAINT frozen CHECK (false)");
    assert_contains(assert_exit(START(JOB, "apply"), 1)->err, "frozen");
    assert_sql("SELECT count(*), (SELECT count(*) FROM reputations) FROM audit_outcomes", "2|0");
}

static void bad_audits_are_set_aside(void **state)
{
    (void)state;
    fixture_init(2);
    sql_exec("ALTER TABLE audit_outcomes ALTER node_id DROP NOT NULL, ALTER outcome DROP NOT NULL,"
             " ALTER audited_at DROP NOT NULL;"
             "INSERT INTO reputations (id, audit_history) VALUES ('\\x02', 'rubbish');"
             "INSERT INTO audit_outcomes (node_id, outcome, audited_at) VALUES "
             "('\\x09', 'success', now()), ('\\x01', 'timeout', now()), ('\\x01', NULL, now()),"
             "(NULL, 'success', now()), ('\\x01', 'success', NULL),"
             "('\\x01', 'success', '-infinity'), ('\\x02', 'success', now()),"
             "('\\x01', 'success', now())");
    assert_int_equal(process_count(APPLY("--dry-run"), "set_aside"), 7);
    Process *run = APPLY("--batch-size", "1");
    assert_int_equal(process_count(run, "applied"), 1);
    assert_int_equal(process_count(run, "set_aside"), 7);
    assert_sql("SELECT count(*) FROM audit_outcomes", "0");
    assert_sql("SELECT id, node_id, outcome, reason FROM rota_reputation.set_aside "
               "WHERE queue = 'public.audit_outcomes' ORDER BY id",
               "1|\\x09|success|unknown node\n2|\\x01|timeout|unknown outcome\n"
               "3|\\x01|NULL|unknown outcome\n4|NULL|success|unknown node\n"
               "5|\\x01|success|invalid time\n6|\\x01|success|invalid time\n"
               "7|\\x02|success|damaged audit_history");
    assert_contains(assert_exit(START(JOB, "show", "02"), 1)->err, "audit_history is damaged");
}

static void write_audits_file(void)
{
    fixture_init(1);
    sandbox_write("a.csv", HEADER "01,Success,2025-01-01T01:00:00+01:00\n\\x01,what,2025-01-02\n");
}

static void a_dry_run_of_load_creates_nothing(void **state)
{
    (void)state;
    write_audits_file();
    sql_exec("DROP SCHEMA rota_reputation CASCADE");
    assert_contains(RUN_OK(JOB, "load", "a.csv", "--dry-run")->out, "would load 2 audits");
    assert_sql("SELECT to_regnamespace('rota_reputation')", "NULL");
}

static void a_file_is_loaded_once_unless_forced(void **state)
{
    (void)state;
    write_audits_file();
    sql_exec("DROP SCHEMA rota_reputation CASCADE");
    Process *rival = START(JOB, "load", "a.csv", "--json");
    Process *load = RUN_OK(JOB, "load", "a.csv", "--json");
    assert_int_equal(process_count(load, "loaded") + process_count(assert_exit(rival, 0), "loaded"),
                     2);
    const int64_t last_id = sql_int("SELECT last_value FROM audit_outcomes_id_seq");
    assert_contains(RUN_OK(JOB, "load", "a.csv")->out, "skipped a.csv");
    assert_int_equal(sql_int("SELECT last_value FROM audit_outcomes_id_seq"), last_id);
    assert_string_equal(RUN_OK("sh", "-c", JOB " load - < a.csv")->out,
                        "skipped stdin: it is already loaded\n");
    assert_sql("SELECT count(*) FROM audit_outcomes", "2");
    assert_int_equal(process_count(RUN_OK(JOB, "load", "a.csv", "--force", "--json"), "loaded"), 2);
}

static void audits_are_read_from_csv_and_json_lines(void **state)
{
    (void)state;
    write_audits_file();
    RUN_OK(JOB, "load", "a.csv");
    sandbox_write(
        "b.jsonl",
        "{\"audited_at\": \"2025-01-03\", \"node_id\": \"AB\", \"outcome\": \"offline\"}\n");
    RUN_OK(JOB, "load", "b.jsonl");
    assert_sql("SELECT node_id, outcome, audited_at FROM audit_outcomes ORDER BY id",
               "\\x01|success|2025-01-01 00:00:00+00\n\\x01|what|2025-01-02 00:00:00+00\n"
               "\\xab|offline|2025-01-03 00:00:00+00");
}

static void a_file_with_a_bad_line_loads_nothing(void **state)
{
    (void)state;
    fixture_init(1);
    const char *const bad[][2] = {
        {"0g,success,2025-01-01", "line 3, column node_id: \"0g\" is not a node id"},
        {",success,2025-01-01", "line 3, column node_id: it is empty"},
        {"01,,2025-01-01", "line 3, column outcome: it is empty"},
        {"01,success,soon", "line 3, column audited_at"},
    };
    for (size_t i = 0; i < ARRAY_LEN(bad); i++) {
        sandbox_write("bad.csv", test_printf(HEADER "01,success,2025-01-01\n%s\n", bad[i][0]));
        assert_contains(assert_exit(START(JOB, "load", "bad.csv"), 1)->err, bad[i][1]);
    }
    assert_sql("SELECT count(*) FROM audit_outcomes", "0");
}

static void existing_tables_work_with_every_type_of_id(void **state)
{
    (void)state;
    const struct {
        const char *type, *id, *in_csv;
    } cases[] = {
        {"text", "a\\x\"{,} é", "\"a\\x\"\"{,} é\""},
        {"char(8)", "abc", "abc"},
        {"uuid", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "A0EEBC999C0B4EF8BB6D6BB9BD380A11"},
        {"integer", "-42", "-42"},
    };
    sql_exec("CREATE TYPE verdict AS ENUM ('unknown', 'contained')");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const char *type = cases[i].type;
        sql_exec("DROP TABLE IF EXISTS nodes, reputations, audit_outcomes;"
                 "CREATE TABLE nodes (email text, id %s PRIMARY KEY, contained boolean NOT NULL);"
                 "CREATE TABLE audit_outcomes (id uuid DEFAULT gen_random_uuid(), node_id %s,"
                 " outcome verdict, audited_at timestamp);"
                 "INSERT INTO nodes VALUES ('kept', '%s', false)",
                 type, type, cases[i].id);
        assert_contains(RUN_OK(JOB, "init")->out, "column nodes.healthy, table reputations");
        sandbox_write("a.csv",
                      test_printf(HEADER "%s,contained,2025-01-02\n%s,unknown,2025-01-01\n",
                                  cases[i].in_csv, cases[i].in_csv));
        RUN_OK(JOB, "load", "a.csv");
        assert_contains(RUN_OK(JOB, "apply", "--batch-size", "1")->out,
                        test_printf("suspended: %s (", cases[i].id));
        assert_sql("SELECT email, contained, healthy FROM nodes", "kept|t|f");
        assert_contains(RUN_OK(JOB, "show", "--", cases[i].id)->out, "is suspended");
    }
}

static void an_integer_id_must_fit_the_queue(void **state)
{
    (void)state;
    sql_exec(
        "CREATE TABLE audit_outcomes (id serial, node_id int, outcome text, audited_at timestamp)");
    RUN_OK(JOB, "init");
    sandbox_write("a.csv", HEADER "3000000000,unknown,2025-01-01\n");
    assert_contains(assert_exit(START(JOB, "load", "a.csv"), 1)->err, "out of range");
    sandbox_write("a.csv", HEADER "0a,unknown,2025-01-01\n");
    assert_contains(assert_exit(START(JOB, "load", "a.csv"), 1)->err,
                    "line 2, column node_id: \"0a\" is not a number");
}

/* The table is that of the paper, in which `contained` is a boolean. */
static void audit_rows_made_by_hand(void)
{
    sql_exec("CREATE TABLE reputations (id bytea, contained boolean NOT NULL DEFAULT "
             "false, audit_reputation_alpha float8 NOT NULL DEFAULT 1)");
    fixture_init(2);
    assert_string_equal(RUN_OK(JOB, "init")->out, "nothing is missing\n");
    sql_exec("INSERT INTO reputations (id, created_at) "
             "VALUES ('\\x01', DEFAULT), ('\\x02', '2020-01-01')");
    fixture_queue(1, "contained", 1, "2025-01-01");
    fixture_queue(1, "offline", 1, "2025-01-02");
    fixture_queue(2, "contained", 1, "2025-01-03");
    fixture_queue(2, "failure", 1, "2025-01-04");
    APPLY("--batch-size", "1");
}

static void reputations_inserted_by_hand_take_audits(void **state)
{
    (void)state;
    audit_rows_made_by_hand();
    assert_sql("SELECT n.contained, r.contained, healthy, created_at::date, updated_at::date "
               "FROM nodes n JOIN reputations r USING (id) ORDER BY id",
               "t|t|t|2025-01-01|2025-01-02\nf|f|t|2020-01-01|2025-01-04");
}

static void times_survive_other_types_and_infinity(void **state)
{
    (void)state;
    audit_rows_made_by_hand();
    /* A time is the same with a zone and without, and an infinite one survives an audit. */
    sql_exec(
        "ALTER TABLE nodes ALTER vetted_at TYPE timestamp;"
        "UPDATE reputations SET vetted_at = CASE WHEN contained THEN '-infinity' ELSE now() END");
    fixture_queue(1, "success", 1, "2025-01-05");
    fixture_apply();
    sql_exec("UPDATE nodes SET healthy = false WHERE id = '\\x02'");
    assert_string_equal(assert_exit(START(JOB, "verify"), 1)->out,
                        "NODE  COLUMN   STORED  EXPECTED\n02    healthy  false   true\n"
                        "checked 2 nodes: 1 out of sync\n");
    assert_sql("SELECT min(vetted_at) FROM nodes", "-infinity");
}

static void a_time_in_nodes_cannot_follow_a_boolean(void **state)
{
    (void)state;
    audit_rows_made_by_hand();
    sql_exec("ALTER TABLE nodes DROP contained, ADD contained timestamptz");
    assert_contains(assert_exit(START(JOB, "apply"), 2)->err, "give both columns the same type");
}

static void create_nodes_of_an_application(void)
{
    sql_exec("CREATE TABLE nodes (id bytea PRIMARY KEY, vetted_at timestamptz, disqualified "
             "timestamptz); INSERT INTO nodes VALUES ('a', '2020-01-01'), ('b', NULL);"
             "UPDATE nodes SET disqualified = now() WHERE id = 'b'");
}

static void a_dry_run_of_init_creates_nothing(void **state)
{
    (void)state;
    create_nodes_of_an_application();
    assert_contains(RUN_OK(JOB, "init", "--dry-run")->out, "would create column nodes.contained");
    assert_sql("SELECT to_regclass('reputations'), to_regnamespace('rota_reputation')",
               "NULL|NULL");
}

static void init_does_not_block_readers_while_it_waits(void **state)
{
    (void)state;
    create_nodes_of_an_application();
    Db *reader = server_connect(server_url());
    sql_exec_on(reader, "BEGIN; TABLE nodes");
    Process *init = START(JOB, "init");
    WAIT_FOR(server_lock_waiters() == 1);
    assert_sql("SELECT count(*) FROM nodes", "2");
    process_signal(init, SIGTERM);
    assert_contains(assert_exit(init, 1)->err, "stopped by SIGTERM");
    assert_sql("SELECT to_regclass('reputations')", "NULL");
}

static void init_keeps_the_data_of_the_application(void **state)
{
    (void)state;
    create_nodes_of_an_application();
    Db *reader = server_connect(server_url());
    sql_exec_on(reader, "BEGIN; TABLE nodes");
    Process *init = START(JOB, "init");
    WAIT_FOR(server_lock_waiters() == 1);
    sql_exec_on(reader, "COMMIT");
    assert_exit(init, 0);
    assert_sql("SELECT vetted_at::date, healthy FROM nodes ORDER BY id", "2020-01-01|t\nNULL|f");
    assert_string_equal(RUN_OK(JOB, "init")->out, "nothing is missing\n");
}

static void a_missing_table_points_to_init(void **state)
{
    (void)state;
    assert_contains(assert_exit(START(JOB, "apply"), 2)->err,
                    "table nodes does not exist\n  hint: run \"rota-reputation init\"");
}

static void bad_arguments_are_explained(void **state)
{
    (void)state;
    fixture_init(1);
    assert_contains(assert_exit(START(JOB, "show", test_printf("%01026d", 0)), 2)->err,
                    "a node id has at most 1024 bytes");
    assert_contains(assert_exit(START(JOB, "show", "xyz"), 2)->err, "two hex digits for each byte");
    assert_contains(assert_exit(START(JOB, "show", "ff"), 2)->err, "there is no node ff");
    assert_exit(START(JOB, "apply", "--batch-size", "0"), 2);
}

static void bad_settings_are_explained(void **state)
{
    (void)state;
    fixture_init(1);
    const char *const settings[][2] = {
        {"audit_lambda: 1.5", "audit_lambda"},
        {"audit_history: {window_size: 0}", "whole number of seconds"},
        {"audit_history: {window_size: 1s}", "more than 10,000 windows"},
        {"audit_history: {tracking_period: 1h}", "shorter than window_size"},
        {"tables: {reputations: nodes}", "three different names"},
    };
    for (size_t i = 0; i < ARRAY_LEN(settings); i++) {
        sandbox_write("bad.yaml", settings[i][0]);
        assert_contains(assert_exit(START(JOB, "apply", "--config", "bad.yaml"), 2)->err,
                        settings[i][1]);
    }
}

static void a_schema_from_a_newer_release_is_refused(void **state)
{
    (void)state;
    fixture_init(1);
    sql_exec("INSERT INTO rota_reputation.migrations VALUES (99)");
    assert_contains(assert_exit(START(JOB, "load", "-"), 2)->err, "is at version 99, newer than");
}

static void unsuitable_columns_are_explained(void **state)
{
    (void)state;
    fixture_init(1);
    /* Each breaks something that is checked before the last. */
    const char *const changes[][2] = {
        {"reputations DROP under_review", "table reputations has no column under_review"},
        {"audit_outcomes ALTER outcome TYPE smallint USING 0", "change its type to text"},
        {"audit_outcomes DROP outcome", "table audit_outcomes has no column outcome"},
        {"audit_outcomes ALTER node_id TYPE text", "has the type text, but nodes.id has bytea"},
        {"reputations ALTER online_score TYPE real", "change its type to float8"},
        {"nodes ALTER vetted_at TYPE timestamptz(0)", "without microseconds"},
        {"nodes ALTER id TYPE numeric USING 1", "may be bytea, text, uuid or integers"},
    };
    for (size_t i = 0; i < ARRAY_LEN(changes); i++) {
        sql_exec("ALTER TABLE %s", changes[i][0]);
        assert_contains(assert_exit(START(JOB, "apply"), 2)->err, changes[i][1]);
    }
}

static void a_plain_role_on_an_unusual_server_is_enough(void **state)
{
    (void)state;
    server_use_odd_role("auditor", "\"My Data\"");
    sql_exec("CREATE SCHEMA \"My Data\" AUTHORIZATION auditor");
    model_write_settings("tables: {nodes: My Data.No'des, audit_outcomes: order}\n");
    RUN_OK(JOB, "init");
    assert_sql("SELECT DISTINCT tableowner FROM pg_tables WHERE schemaname = 'My Data'", "auditor");

    sql_exec("INSERT INTO \"My Data\".\"No'des\" VALUES ('\\x41')");
    sandbox_write("a.csv", HEADER "41,unknown,2025-02-03 04:05:06\n42,unknown,2025-02-03\n");
    RUN_OK(JOB, "load", "a.csv");
    assert_string_equal(fixture_json(fixture_apply(), "suspended"), "[\"41\"]");
    assert_string_equal(
        fixture_json(RUN_OK(JOB, "show", "41", "--json"), "unknown_audit_suspended"),
        "\"2025-02-03T04:05:06Z\"");
    RUN_OK(JOB, "verify");
}

static void the_demo_data_shows_every_standing(void **state)
{
    (void)state;
    RUN_OK(JOB, "init");
    const char *demo = sandbox_read(sandbox_source_path("config/demo/reputation.sql"));
    sql_exec("%s", demo);
    sql_exec("%s", demo);
    Process *run = fixture_apply();
    assert_int_equal(process_count(run, "applied") + process_count(run, "ignored"), 35400);
    assert_int_equal(process_count(run, "disqualified_count"), 4);
    assert_contains(fixture_json(run, "summary"), " (failed audits) and 3 more; suspended: ");
    assert_int_equal(process_count(run, "suspended_count"), 8);
    assert_sql("SELECT count(contained), count(*) - count(vetted_at) >= 4 FROM nodes", "4|t");

    const char *id = sql_text("SELECT encode(id, 'hex') FROM nodes "
                              "WHERE offline_suspended IS NOT NULL LIMIT 1");
    const char *shown = RUN_OK(JOB, "show", id)->out;
    assert_contains(shown, "61 windows");
    assert_contains(shown, "for being offline, until its online score is back at 0.6.");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(random_histories_match_the_model_at_every_batch_size),
        SERVER_TEST(every_audit_counts_once_however_runs_end_or_overlap),
        SERVER_TEST(a_batch_stopped_at_its_last_step_leaves_no_trace),
        SERVER_TEST(an_audit_that_commits_late_still_counts),
        SERVER_TEST(an_audit_dated_in_the_future_waits),
        SERVER_TEST(nodes_are_not_touched_while_their_status_stays),
        SERVER_TEST(a_dry_run_predicts_the_changes_of_status),
        SERVER_TEST(each_change_of_status_is_written_once),
        SERVER_TEST(verify_lists_edits_made_by_hand),
        SERVER_TEST(show_takes_disqualification_and_exit_from_nodes),
        SERVER_TEST(apply_repairs_every_edit_but_a_disqualification),
        SERVER_TEST(a_reputation_without_a_node_is_an_orphan),
        SERVER_TEST(a_disqualification_made_during_a_batch_is_kept),
        SERVER_TEST(batches_are_cut_among_equal_times_even_without_ids),
        SERVER_TEST(audits_that_cannot_be_set_aside_stay_in_the_queue),
        SERVER_TEST(bad_audits_are_set_aside),
        SERVER_TEST(a_dry_run_of_load_creates_nothing),
        SERVER_TEST(a_file_is_loaded_once_unless_forced),
        SERVER_TEST(audits_are_read_from_csv_and_json_lines),
        SERVER_TEST(a_file_with_a_bad_line_loads_nothing),
        SERVER_TEST(existing_tables_work_with_every_type_of_id),
        SERVER_TEST(an_integer_id_must_fit_the_queue),
        SERVER_TEST(reputations_inserted_by_hand_take_audits),
        SERVER_TEST(times_survive_other_types_and_infinity),
        SERVER_TEST(a_time_in_nodes_cannot_follow_a_boolean),
        SERVER_TEST(a_dry_run_of_init_creates_nothing),
        SERVER_TEST(init_does_not_block_readers_while_it_waits),
        SERVER_TEST(init_keeps_the_data_of_the_application),
        SERVER_TEST(a_missing_table_points_to_init),
        SERVER_TEST(bad_arguments_are_explained),
        SERVER_TEST(bad_settings_are_explained),
        SERVER_TEST(a_schema_from_a_newer_release_is_refused),
        SERVER_TEST(unsuitable_columns_are_explained),
        SERVER_TEST(a_plain_role_on_an_unusual_server_is_enough),
        SERVER_TEST(the_demo_data_shows_every_standing),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
