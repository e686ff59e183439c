/* rota-votes on tables that nobody else is writing. */
#include "tests/support/votes/site.h"

/* Tables 1 and 2 of Orpheus Development Papers #3. */
static void load_paper_votes(const char *into, const char *up, const char *down)
{
    static const char *const groups[][3] = {
        {"1", "14,27,30,31,54,68,71,73,78", "58,60,69,72"},
        {"2", "6,14,49,64,69,70", "21,30,60,73"},
        {"6", "14,46,54,58,64", "31,68,69"},
    };
    for (size_t i = 0; i < ARRAY_LEN(groups); i++)
        for (int side = 1; side <= 2; side++)
            sql_exec("INSERT INTO %s SELECT %s, unnest(ARRAY[%s]), %s", into, groups[i][0],
                     groups[i][side], side == 1 ? up : down);
}

static void create_paper_site(void)
{
    site_create();
    load_paper_votes("users_votes", "'Up'", "'Down'");
}

static const char table_3[] = "6:1/1 14:3/3 21:0/1 27:1/1 30:1/2 31:1/2 46:1/1 49:1/1 54:2/2 "
                              "58:1/2 60:0/2 64:2/2 68:1/2 69:1/3 70:1/1 71:1/1 72:0/1 73:1/2 "
                              "78:1/1";

/* `rows` is a FROM item whose columns are a group, its upvotes, its votes and an order. */
static const char *counts_of(const char *rows)
{
    return sql_text("SELECT string_agg(g || ':' || u || '/' || t, ' ' ORDER BY o) "
                    "FROM (%s) AS r (g, u, t, o)",
                    rows);
}

static const char *totals(void)
{
    return counts_of("SELECT groupid, ups, total, groupid FROM torrents_votes");
}

static const char *list_of_58(const char *order)
{
    return counts_of(test_printf(
        "SELECT similar_groupid, ups, total, %s FROM torrents_similar WHERE groupid = 58", order));
}

static void check_paper_scores(void)
{
    assert_sql("SELECT bool_and(abs(score - printed) <= 5e-6) AND count(*) = count(printed) "
               "FROM torrents_similar LEFT JOIN (VALUES (1, 1, 0.269784), (2, 2, 0.424928),"
               "  (3, 3, 0.525699), (1, 2, 0.120834), (1, 3, 0.0782419)) AS paper (u, t, printed)"
               "  ON (u, t) = (ups, total) WHERE groupid = 58",
               "t");
}

static void rebuild_gives_the_totals_of_the_paper(void **state)
{
    (void)state;
    create_paper_site();
    VOTES("rebuild");
    assert_string_equal(totals(), table_3);
}

static void upvoters_give_the_lists_of_the_paper(void **state)
{
    (void)state;
    create_paper_site();
    VOTES("similar", "--audience", "upvoters");
    assert_string_equal(list_of_58("similar_groupid"), "14:1/1 46:1/1 54:1/1 64:1/1");

    sql_exec("INSERT INTO users_votes VALUES (2, 58, 'Up')");
    VOTES("similar", "--audience", "upvoters");
    assert_string_equal(list_of_58("similar_groupid"),
                        "6:1/1 14:2/2 46:1/1 49:1/1 54:1/1 64:2/2 69:1/2 70:1/1");
    assert_string_equal(list_of_58("rank"),
                        "64:2/2 14:2/2 70:1/1 54:1/1 49:1/1 46:1/1 6:1/1 69:1/2");
    check_paper_scores();
}

static void all_voters_give_the_corrected_list_of_the_paper(void **state)
{
    (void)state;
    create_paper_site();
    sql_exec("INSERT INTO users_votes VALUES (2, 58, 'Up')");
    VOTES("similar", "--top", "100");
    assert_string_equal(list_of_58("similar_groupid"),
                        "6:1/1 14:3/3 27:1/1 30:1/2 31:1/2 46:1/1 49:1/1 54:2/2 64:2/2 68:1/2 "
                        "69:1/3 70:1/1 71:1/1 73:1/2 78:1/1");
    assert_string_equal(list_of_58("rank"),
                        "14:3/3 64:2/2 54:2/2 78:1/1 71:1/1 70:1/1 49:1/1 46:1/1 27:1/1 6:1/1 "
                        "73:1/2 68:1/2 31:1/2 30:1/2 69:1/3");
    check_paper_scores();
}

static void one_list_is_printed_without_the_table(void **state)
{
    (void)state;
    create_paper_site();
    sql_exec("INSERT INTO users_votes VALUES (2, 58, 'Up')");
    sql_exec("DROP TABLE torrents_similar");
    assert_string_equal(VOTES("similar", "--group", "58", "--min-score", "0.3")->out,
                        "RANK  GROUP  UPS  TOTAL     SCORE\n"
                        "   1     14    3      3  0.525699\n"
                        "   2     64    2      2  0.424928\n"
                        "   3     54    2      2  0.424928\n"
                        "3 groups are similar to group 58\n");
    const json_t *list =
        json_object_get(process_json(VOTES("similar", "--group", "58", "--json")), "similar");
    assert_int_equal(json_array_size(list), 10);
    assert_int_equal(json_integer_value(json_object_get(json_array_get(list, 9), "group")), 6);
    assert_string_equal(VOTES("similar", "--group", "9000000000")->out,
                        "nobody has voted on group 9000000000\n");
}

static const char *const rewritten = "SELECT string_agg(groupid::text, ' ' ORDER BY groupid) "
                                     "FROM torrents_votes AS s FULL JOIN before USING (groupid) "
                                     "WHERE (s.xmin = version) IS NOT TRUE";

static void damage_four_rows(void)
{
    create_paper_site();
    VOTES("rebuild");
    sql_exec("DELETE FROM torrents_votes WHERE groupid = 6;"
             "UPDATE torrents_votes SET ups = 2 WHERE groupid = 14;"
             "UPDATE torrents_votes SET score = 0.25 WHERE groupid = 27;"
             "INSERT INTO torrents_votes VALUES (99, 0, 0, 0);"
             "CREATE TABLE before AS SELECT groupid, xmin AS version FROM torrents_votes");
}

static void verify_lists_each_kind_of_difference(void **state)
{
    (void)state;
    damage_four_rows();
    assert_string_equal(VOTES_FAIL(1, "verify")->out,
                        "GROUP  PROBLEM         STORED        SCORE  EXPECTED        SCORE\n"
                        "    6  missing              -            -       1/1  0.378382464\n"
                        "   14  miscounted         2/3  0.646157801       3/3  0.646157818\n"
                        "   27  wrongly scored     1/1  0.250000000       1/1  0.378382464\n"
                        "   99  without votes      0/0  0.000000000         -            -\n"
                        "found 4 wrong rows in torrents_votes: 1 missing, 1 without votes, "
                        "1 miscounted, 1 wrongly scored\n");
    assert_sql(rewritten, "NULL");
}

static void a_dry_run_of_rebuild_writes_nothing(void **state)
{
    (void)state;
    damage_four_rows();
    assert_contains(VOTES("rebuild", "--dry-run", "--limit", "1")->out,
                    "and 3 more, which --limit 0 would list\nwould repair 4 wrong rows");
    assert_sql(rewritten, "NULL");
}

static void rebuild_writes_only_the_rows_that_differ(void **state)
{
    (void)state;
    damage_four_rows();
    Process *rebuild = VOTES("rebuild", "--json");
    const char *const kinds[] = {"missing", "extra", "wrong_counts", "wrong_score"};
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++)
        assert_int_equal(process_count(rebuild, kinds[i]), 1);
    assert_int_equal(json_array_size(json_object_get(process_json(rebuild), "differences")), 4);
    assert_int_equal(process_count(rebuild, "checked"), 20);
    assert_true(json_is_false(json_object_get(process_json(rebuild), "dry_run")));
    assert_sql(rewritten, "6 14 27 99");
    assert_int_equal(site_wrong_totals(), 0);
    assert_string_equal(VOTES("verify")->out, "torrents_votes matches 31 votes on 19 groups\n");
}

static void formulas_are_chosen_by_flag_or_setting(void **state)
{
    (void)state;
    create_paper_site();
    const char *const one_of_one = "SELECT round(score::numeric, 5) FROM torrents_votes "
                                   "WHERE groupid = 6";
    VOTES("rebuild", "--score", "binomial_ci");
    assert_sql(one_of_one, "0.26978");
    VOTES_FAIL(1, "verify");
    sandbox_write("z.yaml", "rebuild: {z: 2}\nsimilar: {z: 0, top: 1}");
    VOTES("rebuild", "--config", "z.yaml");
    assert_sql(one_of_one, "0.20000");
    VOTES("verify", "--z", "2");
    VOTES("rebuild", "--config", "z.yaml", "--score", "site");
    assert_sql(one_of_one, "0.37838");
    VOTES("similar", "--config", "z.yaml");
    assert_sql("SELECT max(rank), min(score) FROM torrents_similar", "1|1");
}

static void top_shares_ranks_between_ties(void **state)
{
    (void)state;
    create_paper_site();
    assert_string_equal(VOTES("top")->out, "no group in torrents_votes has a score above 0\n");
    VOTES("rebuild");
    assert_string_equal(VOTES("top", "--limit", "5")->out, "RANK  GROUP  UPS  TOTAL     SCORE\n"
                                                           "   1     14    3      3  0.646158\n"
                                                           "   2     64    2      2  0.549024\n"
                                                           "   2     54    2      2  0.549024\n"
                                                           "   4     78    1      1  0.378382\n"
                                                           "   4     71    1      1  0.378382\n"
                                                           "the best 5 groups in torrents_votes\n");
    const json_t *all = process_json(VOTES("top", "--limit", "0", "--json"));
    assert_int_equal(json_array_size(json_object_get(all, "top")), 16);
}

static void random_votes_agree_with_the_sql_of_the_paper(void **state)
{
    (void)state;
    static const struct {
        int votes, users, groups;
        bool upvoters;
        const char *score;
        int top;
        double min_score;
    } cases[] = {
        {1500, 150, 200, false, "binomial_ci", 10, 0}, {1500, 300, 12, true, "site", 3, 0},
        {900, 100, 400, false, "site", 500, 0.2}, /* several pages */
        {600, 60, 90, true, "binomial_ci", 10, 0.3},   {0, 1, 1, false, "site", 10, 0},
    };
    site_create();
    /* Each round starts from the rows of the last, which are now wrong in every way. */
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sql_exec("TRUNCATE users_votes");
        site_draw_votes((int)i, cases[i].votes, cases[i].users, cases[i].groups);
        if (i % 2 == 0) /* which has them counted from the indexes alone */
            sql_exec("VACUUM users_votes");
        const char *force = cases[i].votes ? NULL : "--force";
        VOTES("rebuild", "--batch-size", "37", force);
        assert_int_equal(site_wrong_totals(), 0);
        VOTES("similar", "--audience", cases[i].upvoters ? "upvoters" : "all", "--score",
              cases[i].score, "--top", DB_INT(cases[i].top), "--min-score",
              DB_DOUBLE(cases[i].min_score), force);
        const char *function = text_equal(cases[i].score, "site") ? "site_score" : "binomial_ci";
        assert_int_equal(site_wrong_lists(site_list_query("g.id", cases[i].upvoters, function,
                                                          cases[i].top, cases[i].min_score)),
                         0);
        assert_int_equal(sql_int("SELECT count(*) FROM torrents_similar") > 0, cases[i].votes > 0);
    }
}

static void a_dry_run_of_similar_writes_nothing(void **state)
{
    (void)state;
    create_paper_site();
    assert_int_equal(process_count(VOTES("similar", "--dry-run", "--json"), "changed"), 19);
    assert_sql("SELECT count(*) FROM torrents_similar", "0");
}

static void only_lists_that_differ_are_written(void **state)
{
    (void)state;
    create_paper_site();
    VOTES("similar");
    sql_exec("DELETE FROM torrents_similar WHERE groupid = 6;"
             "DELETE FROM torrents_similar WHERE (groupid, rank) = (14, 10);"
             "UPDATE torrents_similar SET rank = 0 WHERE (groupid, rank) = (21, 1);"
             "UPDATE torrents_similar SET similar_groupid = 1 WHERE (groupid, rank) = (27, 2);"
             "UPDATE torrents_similar SET ups = 7 WHERE (groupid, rank) = (30, 2);"
             "UPDATE torrents_similar SET total = 7 WHERE (groupid, rank) = (31, 2);"
             "UPDATE torrents_similar SET score = 'NaN' WHERE (groupid, rank) = (46, 2);"
             "INSERT INTO torrents_similar VALUES (49, 11, 1, 1, 1, 1), (-5, 1, 1, 1, 1, 1),"
             "  (50, 1, 1, 1, 1, 1), (99, 1, 1, 1, 1, 1);"
             "CREATE TABLE before AS SELECT xmin AS version FROM torrents_similar");
    assert_int_equal(process_count(VOTES("similar", "--json"), "changed"), 11);
    assert_sql("SELECT string_agg(DISTINCT groupid::text, ' ') FROM torrents_similar "
               "WHERE xmin NOT IN (TABLE before)",
               "14 21 27 30 31 46 49 6");
    assert_int_equal(site_wrong_lists(site_list_query("g.id", false, "binomial_ci", 10, 0)), 0);
}

static void it_runs_on_the_tables_of_gazelle(void **state)
{
    (void)state;
    site_create_gazelle();
    load_paper_votes("tgroup_vote (id_user, id_tgroup, upvote)", "true", "false");
    sql_exec("INSERT INTO tgroup_vote_summary VALUES (14, 9, 9), (15, 1, 1)");
    assert_string_equal(VOTES("init", "--config", "gazelle.yaml")->out,
                        "created table torrents_similar\n");
    VOTES("rebuild", "--config", "gazelle.yaml");
    assert_string_equal(
        counts_of("SELECT id_tgroup, upvote, total, id_tgroup FROM tgroup_vote_summary"), table_3);
    assert_contains(VOTES("verify", "--config", "gazelle.yaml", "--z", "3")->err, "no effect");
    assert_contains(VOTES("top", "--config", "gazelle.yaml")->out, "14    3      3  0.646158");
    VOTES("similar", "--config", "gazelle.yaml", "--audience", "upvoters");
    assert_string_equal(list_of_58("rank"), "64:1/1 54:1/1 46:1/1 14:1/1");
}

static void other_column_types_are_written_once(void **state)
{
    (void)state;
    static const char *const scores[] = {
        "real",
        "numeric(5, 4)",
        "numeric",
        "float8 GENERATED ALWAYS AS (ups::float8 / total) STORED",
    };
    create_paper_site();
    for (size_t i = 0; i < ARRAY_LEN(scores); i++) {
        sql_exec("DROP TABLE torrents_votes, torrents_similar;"
                 "CREATE TABLE torrents_votes (groupid int2 UNIQUE, ups int8, total int, score %s);"
                 "CREATE TABLE torrents_similar (score %s, total int8, ups int2,"
                 "  similar_groupid int, rank int2, groupid int2);"
                 "INSERT INTO torrents_votes (groupid) VALUES (21)",
                 scores[i], scores[i]);
        VOTES("rebuild");
        VOTES("verify");
        assert_string_equal(totals(), table_3);
        VOTES("similar", "--audience", "upvoters");
        assert_string_equal(list_of_58("rank"), "64:1/1 54:1/1 46:1/1 14:1/1");
        const Process *again = VOTES("similar", "--audience", "upvoters");
        assert_contains(again->out, "; 0 changed");
        assert_contains(again->err, "no index on torrents_similar starts with \"groupid\"");
    }
}

static void an_id_too_large_for_its_column_fails_the_run(void **state)
{
    (void)state;
    create_paper_site();
    sql_exec(
        "ALTER TABLE torrents_similar ALTER groupid TYPE int2, ALTER similar_groupid TYPE int2");
    VOTES("similar", "--audience", "upvoters");
    sql_exec("INSERT INTO users_votes VALUES (1, 40000, 'Up')");
    assert_contains(VOTES_FAIL(1, "similar")->err, "holds 40000, which does not fit");
    assert_string_equal(list_of_58("rank"), "64:1/1 54:1/1 46:1/1 14:1/1");
}

static void use_odd_role_and_names(const char *role)
{
    server_use_odd_role(role, "''");
    sandbox_write("rota.yaml", "");
    sandbox_write(
        "jobs/votes.yaml",
        "tables:\n"
        "  votes: {table: My Site.Votes, user: user, group: group, upvote: \"it's \\\\\"}\n"
        "  summary: {table: 'My Site.${x}', group: 'a\"b', ups: total, total: id}\n"
        "  similar: {table: My Site.similar; --, group: Group, rank: order}\n");
}

static void odd_names_and_defaults_need_no_superuser(void **state)
{
    (void)state;
    use_odd_role_and_names("site");
    assert_contains(VOTES("init", "--dry-run")->out, "would create table My Site.Votes, ");
    assert_contains(VOTES("init")->out, "created table My Site.Votes, ");
    assert_string_equal(VOTES("init")->out, "nothing is missing\n");
    assert_sql("SELECT tableowner FROM pg_tables WHERE tablename = 'Votes'", "site");

    load_paper_votes("\"My Site\".\"Votes\"", "'it''s \\'", "'no'");
    sql_exec("INSERT INTO \"My Site\".\"${x}\" VALUES (14, 0, 0, 0), (15, 0, 0, 0)");
    VOTES("rebuild");
    VOTES("verify");
    assert_string_equal(
        counts_of("SELECT \"a\"\"b\", total, id, \"a\"\"b\" FROM \"My Site\".\"${x}\""), table_3);
    assert_contains(VOTES("top")->out, "14    3      3  0.646158");
    assert_contains(VOTES("similar")->out, "19 lists");
    assert_contains(VOTES("similar", "--top", "1")->out, "19 changed");
    assert_contains(VOTES("similar", "--group", "58")->out, "10 groups are similar");
}

static void row_level_security_on_the_votes_is_refused(void **state)
{
    (void)state;
    use_odd_role_and_names("tenant");
    VOTES("init");
    sql_exec("ALTER TABLE \"My Site\".\"Votes\" ENABLE ROW LEVEL SECURITY,"
             "  FORCE ROW LEVEL SECURITY");
    assert_contains(VOTES_FAIL(1, "rebuild")->err, "hint: connect as a role that has BYPASSRLS");
}

static void create_unsuitable_tables(void)
{
    create_paper_site();
    VOTES("rebuild");
    sql_exec("CREATE TABLE keyless (LIKE torrents_votes);"
             "CREATE TABLE unscored (groupid int, ups int, total int, score int);"
             "CREATE TABLE worded AS SELECT userid, groupid, type::text, 'x' AS name"
             "  FROM users_votes");
    sandbox_write("worded.yaml", "tables: {votes: {table: worded}}");
}

static void assert_nothing_written(void)
{
    assert_string_equal(totals(), table_3);
    assert_sql("SELECT count(*) FROM torrents_similar", "0");
}

static void bad_settings_are_explained(void **state)
{
    (void)state;
    static const struct {
        const char *settings, *command, *message, *flag;
    } cases[] = {
        {"tables: {votes: {table: nope}}", "rebuild",
         "table nope does not exist\n  hint: run \"rota-votes init\""},
        {"tables: {summary: {ups: Ups}}", "verify", "column \"Ups\" does not exist"},
        {"tables: {votes: {type: kind}}", "similar", "under tables.votes"},
        {"tables: {votes: {upvote: up}}", "rebuild", "set tables.votes.upvote"},
        {"tables: {votes: {table: worded, upvote: up}}", "rebuild", "holds \"Down\", \"Up\""},
        {"tables: {votes: {table: worded, upvote: up}}", "similar", "holds \"Down\", \"Up\""},
        {"tables: {votes: {table: worded, upvote: up}}", "similar", "holds \"Down\"", "--group=58"},
        {"tables: {votes: {table: worded, user: name}}", "similar", "is not smallint, integer"},
        {"tables: {summary: {table: keyless}}", "rebuild", "may hold several rows for a group"},
        {"tables: {similar: {table: users_votes}}", "similar", "is named twice"},
        {"tables: {summary: {ups: total}}", "rebuild", "column \"total\" is named twice"},
        {"tables: {summary: {ups: ''}}", "rebuild", "cannot be empty"},
        {"tables: {summary: {ups: }}", "rebuild", "needs a value for \"ups\""},
        {"tables: {votes: {table: users_votes.}}", "init", "is not the name of a table"},
        {"tables: {summary: {table: unscored}}", "top", "is not real, double precision"},
        {"rebuild: {z: -1}", "rebuild", "out of range"},
        {"similar: {audience: upvoter}", "similar", "did you mean \"upvoters\""},
    };
    create_unsuitable_tables();
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write("bad.yaml", cases[i].settings);
        assert_contains(VOTES_FAIL(2, cases[i].command, "--config", "bad.yaml", cases[i].flag)->err,
                        cases[i].message);
    }
    assert_nothing_written();
}

static void bad_flags_are_explained(void **state)
{
    (void)state;
    create_unsuitable_tables();
    assert_contains(VOTES_FAIL(2, "similar", "--shard", "0/4")->err, "K from 1 to N");
    assert_contains(VOTES_FAIL(2, "similar", "--shard", "1/4", "--group", "6")->err, "one of");
    assert_contains(VOTES_FAIL(2, "rebuild", "--z", "1", "--score", "site")->err, "one of");
    assert_nothing_written();
}

static void a_missing_index_draws_a_warning(void **state)
{
    (void)state;
    create_unsuitable_tables();
    assert_contains(VOTES("verify", "--config", "worded.yaml")->err, "no index on worded starts");
}

static void a_second_vote_on_a_group_is_refused(void **state)
{
    (void)state;
    create_unsuitable_tables();
    sql_exec("INSERT INTO worded VALUES (6, 58, 'Down'), (NULL, 6, 'Up'), (NULL, 6, 'Up')");
    assert_contains(VOTES_FAIL(1, "similar", "--config", "worded.yaml")->err,
                    "user 6 has voted twice on group 58");
    assert_nothing_written();
}

static void votes_past_the_memory_limit_are_refused(void **state)
{
    (void)state;
    create_unsuitable_tables();
    sql_exec("INSERT INTO worded SELECT n, n, 'Up' FROM generate_series(100, 20000) AS n");
    assert_contains(
        VOTES_FAIL(1, "similar", "--config", "worded.yaml", "--memory-limit", "1MiB")->err,
        "the memory limit of 1");
    assert_nothing_written();
}

static void downvotes_alone_draw_a_warning(void **state)
{
    (void)state;
    create_paper_site();
    VOTES("rebuild");
    sql_exec("DELETE FROM users_votes WHERE type = 'Up'");
    assert_contains(VOTES("rebuild")->err, "all count as downvotes");
    assert_int_equal(site_wrong_totals(), 0);
}

/* What jobs/kit/job.c does for every job. */
static void config_must_name_the_settings_of_a_job(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "connections: {api: 'postgresql://me:hidden@localhost/api'}");
    const char *err = VOTES_FAIL(2, "top", "--config", "./rota.yaml")->err;
    assert_contains(err, "--config is for a job's own settings, such as jobs/votes.yaml");
    assert_lacks(err, "hidden");
    assert_contains(
        assert_exit(START("rota-update", "--table=t", "--set=a=1", "--config=none.yaml"), 2)->err,
        "--config: rota-update has no settings of its own");
}

static void settings_are_found_under_either_extension(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/votes.yml", "tables: {summary: {table: short}}");
    assert_contains(VOTES_FAIL(2, "top")->err, "table short does not exist");
    sandbox_write("jobs/votes.yaml", "");
    assert_contains(VOTES_FAIL(2, "top")->err, "votes.yml exist\n  hint: remove one");
}

static void fewer_threads_are_used_to_fit_the_memory_limit(void **state)
{
    (void)state;
    create_paper_site();
    VOTES("similar", "--memory-limit", "1MiB", "--jobs", "1024");
    assert_int_equal(process_count(VOTES("similar", "--json"), "changed"), 0);
}

static void lists_past_the_memory_limit_are_refused(void **state)
{
    (void)state;
    create_paper_site();
    sql_exec("INSERT INTO users_votes SELECT n, n, 'Up' FROM generate_series(100, 4000) AS n");
    assert_contains(VOTES_FAIL(1, "similar", "--memory-limit", "1MiB")->err,
                    "past the memory limit of 1 MiB");
}

static void a_result_too_large_for_a_task_leaves_its_summary(void **state)
{
    (void)state;
    VOTES("init");
    sql_exec("INSERT INTO torrents_votes SELECT n, 1, 1, 0.5 FROM generate_series(1, 25000) AS n");
    assert_contains(RUN_OK("env", "ROTA_OUTPUT=out.json", "rota-votes", "top", "-n", "0")->err,
                    "too large for a task's output");
    assert_string_equal(sandbox_read("out.json"),
                        "{\"summary\":\"the best 25,000 groups in torrents_votes\"}");
}

static void the_demo_data_gives_both_commands_work(void **state)
{
    (void)state;
    const char *demo = sandbox_read(sandbox_source_path("config/demo/votes.sql"));
    VOTES("init");
    sql_exec("%s", demo);
    const int64_t votes = sql_int("SELECT count(*) FROM users_votes");
    assert_contains(
        VOTES("rebuild")->out,
        "38 wrong rows in torrents_votes: 10 missing, 3 without votes, 25 miscounted\n");
    assert_int_equal(process_count(VOTES("similar", "--json"), "votes"), votes);
    assert_true(sql_double("SELECT avg((groupid %% 10 = similar_groupid %% 10)::int) "
                           "FROM torrents_similar") > 0.8);
    sql_exec("%s", demo);
    assert_int_equal(sql_int("SELECT count(*) FROM users_votes"), votes);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(rebuild_gives_the_totals_of_the_paper),
        SERVER_TEST(upvoters_give_the_lists_of_the_paper),
        SERVER_TEST(all_voters_give_the_corrected_list_of_the_paper),
        SERVER_TEST(one_list_is_printed_without_the_table),
        SERVER_TEST(verify_lists_each_kind_of_difference),
        SERVER_TEST(a_dry_run_of_rebuild_writes_nothing),
        SERVER_TEST(rebuild_writes_only_the_rows_that_differ),
        SERVER_TEST(formulas_are_chosen_by_flag_or_setting),
        SERVER_TEST(top_shares_ranks_between_ties),
        SERVER_TEST(random_votes_agree_with_the_sql_of_the_paper),
        SERVER_TEST(a_dry_run_of_similar_writes_nothing),
        SERVER_TEST(only_lists_that_differ_are_written),
        SERVER_TEST(it_runs_on_the_tables_of_gazelle),
        SERVER_TEST(other_column_types_are_written_once),
        SERVER_TEST(an_id_too_large_for_its_column_fails_the_run),
        SERVER_TEST(odd_names_and_defaults_need_no_superuser),
        SERVER_TEST(row_level_security_on_the_votes_is_refused),
        SERVER_TEST(bad_settings_are_explained),
        SERVER_TEST(bad_flags_are_explained),
        SERVER_TEST(a_missing_index_draws_a_warning),
        SERVER_TEST(a_second_vote_on_a_group_is_refused),
        SERVER_TEST(votes_past_the_memory_limit_are_refused),
        SERVER_TEST(downvotes_alone_draw_a_warning),
        SERVER_TEST(config_must_name_the_settings_of_a_job),
        SERVER_TEST(settings_are_found_under_either_extension),
        SERVER_TEST(fewer_threads_are_used_to_fit_the_memory_limit),
        SERVER_TEST(lists_past_the_memory_limit_are_refused),
        SERVER_TEST(a_result_too_large_for_a_task_leaves_its_summary),
        SERVER_TEST(the_demo_data_gives_both_commands_work),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
