/*
 * Checks that no job harms what a site keeps in and around the job's tables.
 *
 * Each round fills a job's tables in a new database, and surrounds them at random with things of
 * the site's: a column, tables with foreign keys, a trigger, a publication. It then runs each of
 * the job's writing commands, and after each finds the site's data as it was. The command must also
 * have done its work. It may refuse only where its row below says so, and must then name the table
 * and change nothing.
 *
 * To cover a new command, add a Step to its job. ROTA_TEST_SEED and ROTA_TEST_ROUNDS vary the
 * rounds, and ROTA_TEST_PROGRAMS names a folder of programs to test instead of the built ones.
 */
#include "tests/support/http_stub.h"
#include "tests/support/server.h"

#include <inttypes.h>

enum {
    MAX_TABLES = 6,
    MAX_STEPS = 8,
    DEFAULT_ROUNDS = 4,
};

/* What the site can add to a table. */
enum {
    COLUMN = 1 << 0,
    CASCADING_KEY = 1 << 1,
    NULLING_KEY = 1 << 2,
    PLAIN_KEY = 1 << 3,
    DELETE_TRIGGER = 1 << 4, /* which deletes from another table of the site's */
    PUBLICATION = 1 << 5,
    EVERYTHING = (1 << 6) - 1,
    ANY_KEY = CASCADING_KEY | NULLING_KEY | PLAIN_KEY,
};

typedef struct {
    const char *name;
    const char *key;      /* the columns that a foreign key refers to */
    const char *identity; /* the values that name a row for good; by default its key */
    const char *rows;     /* the rows that the site may attach things to; by default all */
    const char *moved_to; /* where the job keeps the rows that it removes, or NULL */
} SiteTable;

typedef struct {
    const char *command; /* for the shell */
    const char *done;    /* a condition in SQL, which must be false before and true after */
    const char *prepare; /* SQL to run first, or NULL */
    struct {
        const char *table;
        unsigned additions;
    } may_refuse;
} Step;

typedef struct {
    const char *program;
    const char *setup[8];  /* shell commands start with "$ "; the rest is SQL */
    const char *site_data; /* a query for the rows and columns of `setup` that are the site's */
    SiteTable tables[MAX_TABLES];
    Step steps[MAX_STEPS];
} JobCase;

static const JobCase votes = {
    "rota-votes",
    {"$ rota-votes init",
     "INSERT INTO users_votes SELECT u, g, 'Up' FROM generate_series(1, 4) u, generate_series(1, "
     "9) g",
     "$ rota-votes rebuild && rota-votes similar",
     "DELETE FROM users_votes WHERE groupid > 4 OR userid = 4",
     "$ echo 'tables: {similar: {table: lists}}' > other.yaml"},
    "TABLE users_votes",
    {{"users_votes", "userid, groupid"},
     {"torrents_votes", "groupid"},
     {"torrents_similar", "groupid, rank"}},
    {{"rota-votes init --config other.yaml", "to_regclass('lists') IS NOT NULL"},
     {"rota-votes rebuild", "SELECT sum(total) = 12 FROM torrents_votes"},
     {"rota-votes similar", "SELECT count(*) = 12 FROM torrents_similar",
      .may_refuse = {"torrents_similar", COLUMN | ANY_KEY | DELETE_TRIGGER}}},
};

static const JobCase reputation = {
    "rota-reputation",
    {"$ rota-reputation init",
     "INSERT INTO nodes (id) SELECT int4send(n) FROM generate_series(1, 6) n;"
     "INSERT INTO audit_outcomes (node_id, outcome) SELECT id, 'success' FROM nodes",
     "$ rota-reputation apply",
     "UPDATE nodes SET contained = now() WHERE id > int4send(4);"
     "INSERT INTO audit_outcomes (node_id, outcome) SELECT id, 'offline' FROM nodes;"
     "INSERT INTO audit_outcomes (node_id, outcome) "
     "SELECT int4send(1), 'unknown' FROM generate_series(1, 20)",
     "$ printf '%s\\n' node_id,outcome,audited_at 00000001,unknown,$(date -u +%FT%T.%6NZ) > "
     "in.csv"},
    "SELECT id, contained FROM nodes",
    {{"nodes", "id"}, {"reputations", "id"}, {"audit_outcomes", "id"}},
    {{"rota-reputation init", "SELECT count(to_jsonb(nodes) -> 'healthy') = 6 FROM nodes",
      "ALTER TABLE nodes DROP healthy"},
     {"rota-reputation load in.csv", "SELECT count(*) = 27 FROM audit_outcomes"},
     {"rota-reputation apply",
      "SELECT count(*) = 1 AND NOT EXISTS (TABLE audit_outcomes) FROM nodes WHERE NOT healthy",
      .may_refuse = {"audit_outcomes", COLUMN | ANY_KEY | DELETE_TRIGGER}}},
};

static const JobCase update = {
    "rota-update",
    {"CREATE TABLE tree (id int PRIMARY KEY, parent int, depth int, title text);"
     "INSERT INTO tree SELECT n, nullif(n - 1, 0), -n, 'Title ' || n FROM generate_series(1, 12) n;"
     "CREATE TABLE tags (id int UNIQUE, name text PRIMARY KEY);"
     "INSERT INTO tags SELECT n, 'Tag' || n FROM generate_series(1, 9) n"},
    "SELECT id, parent, title, CASE WHEN id > 9 THEN depth END FROM tree",
    {{"tree", "id"}, {"tags", "name", "id"}},
    {{"rota-update --table tree --where 'id <= 9' --set "
      "'depth=coalesce((SELECT p.depth + 1 FROM tree p WHERE p.id = tree.parent), 0)'",
      "SELECT bool_and(depth = id - 1) FROM tree WHERE id <= 9"},
     {"rota-update --table tags --set 'name=lower(name)'",
      "SELECT bool_and(name = 'tag' || id) FROM tags",
      .may_refuse = {"tags", NULLING_KEY | PLAIN_KEY}}},
};

static const JobCase popularity = {
    "rota-popularity",
    {"$ rota-popularity init --media image",
     "INSERT INTO image (identifier, provider, foreign_identifier, url, license, title, meta_data) "
     "SELECT md5(n::text)::uuid, 'flickr', n, n, 'by', 'Title ' || n, jsonb_build_object('views', "
     "n, 'camera', n) "
     "FROM generate_series(1, 9) n;"
     "CREATE TABLE live (identifier uuid PRIMARY KEY, url text, view_count int DEFAULT 0);"
     "INSERT INTO live SELECT identifier, url, 5 FROM image WHERE url < '8';"
     "INSERT INTO live (identifier, url) VALUES (gen_random_uuid(), 'gone')",
     "$ echo '{\"provider\": \"flickr\", \"foreign_identifier\": \"1\", \"url\": \"1\", "
     "\"foreign_landing_url\": \"l\", \"license\": \"by\", \"license_version\": \"4.0\", "
     "\"meta_data\": {\"views\": 99}}' > in.jsonl"},
    "SELECT identifier, title, meta_data ->> 'camera' FROM image "
    "UNION ALL SELECT identifier, url, view_count::text FROM live WHERE url < '8'",
    {{"image", "identifier"}, {"live", "identifier", .rows = "url <> 'gone'"}},
    {{"rota-popularity init --media image --trigger",
      "EXISTS (SELECT FROM pg_trigger WHERE tgname = 'standardized_popularity')"},
     {"rota-popularity constants", "EXISTS (SELECT FROM image_popularity_metrics WHERE val = 8)"},
     {"rota-popularity scores", "SELECT count(standardized_popularity) = 9 FROM image"},
     {"rota-popularity load in.jsonl",
      "EXISTS (SELECT FROM image WHERE meta_data -> 'views' = '99')"},
     {"rota-popularity publish --to \"$ROTA_DATABASE_URL\" --to-table live",
      "SELECT count(*) = 9 AND max(url) = '9' FROM live", .may_refuse = {"live", PUBLICATION}}},
};

#define DECLARE_ARCHIVE(more_entities, more_responses)                                             \
    "$ echo \"{entities: {p: {key: [id], fields: {id: integer, v: integer}}" more_entities "}, "   \
    "responses: {r: {entity: p, fields: [id, v], fetch: {urls: ['$STUB_URL']}}" more_responses     \
    "}}\""

static const JobCase archive = {
    "rota-archive",
    {DECLARE_ARCHIVE("", "") " > a.yaml",
     DECLARE_ARCHIVE(", q: {key: [id], fields: {id: integer, w: text}}",
                     ", s: {entity: q, fields: [id, w]}") " > b.yaml",
     "$ { echo id,v; seq -f %g,0 9; } > old.csv; { echo id,v; seq -f %g,1 6; } > new.csv",
     "$ rota-archive init --config a.yaml && for hour in 01 02 03; do "
     "rota-archive ingest --config a.yaml --at 2020-01-01T$hour:00Z old.csv || exit; done"},
    "SELECT id, v, lower(period) FROM archive.p_v WHERE v = 0",
    {{"archive.p_v", "id, period", "id, lower(period)"}},
    {{"rota-archive init --config b.yaml", "to_regclass('archive.q_w') IS NOT NULL"},
     {"rota-archive ingest --config b.yaml --response r --at 2020-01-02 new.csv",
      "SELECT count(*) = 6 FROM archive.p_v WHERE v = 1",
      .may_refuse = {"archive.p_v", NULLING_KEY | PLAIN_KEY}},
     {"rota-archive fetch --config b.yaml", "EXISTS (SELECT FROM archive.p_v WHERE v = 2)",
      .may_refuse = {"archive.p_v", NULLING_KEY | PLAIN_KEY}},
     {"rota-archive sample --config b.yaml --window 1d",
      "SELECT max(cardinality(retrieved_at)) = 2 FROM archive.p_v",
      .may_refuse = {"archive.p_v", NULLING_KEY}}},
};

static const JobCase awards = {
    "rota-awards",
    {"$ echo 'collect: {min_age: 1}' > a.yaml; rota-awards init --config a.yaml",
     "INSERT INTO ledger_bases (id, type, creator_id, string1, created_at) "
     "SELECT n, CASE WHEN n = 1 THEN 'LedgerUser' WHEN n < 6 THEN 'LedgerFullGroup' "
     "ELSE 'LedgerPost' END, 1, 'Text ' || n, '2020-01-01' FROM generate_series(1, 20) n;"
     "INSERT INTO group_settings (ledger_full_group_id) SELECT generate_series(2, 5);"
     "SELECT rota_awards.skip_used_ids();"
     "SELECT rota_awards.add_link('LinkReply', n, n + 1, 1) FROM generate_series(6, 16, 2) n;"
     "SELECT rota_awards.delete(1, '{1,2,3}'); UPDATE link_bases SET deleted = false"},
    "SELECT id, string1 FROM (SELECT id, string1 FROM ledger_bases UNION ALL "
    "SELECT id, string1 FROM rota_awards.collected_ledger_bases) AS objects WHERE id <= 20",
    /* The site never uses object 20, so that there is always something to collect. */
    {{"ledger_bases", "id", .rows = "id <> 20", .moved_to = "rota_awards.collected_ledger_bases"},
     {"link_bases", "id", .moved_to = "rota_awards.collected_link_bases"},
     {"aux_links", "id", .moved_to = "rota_awards.collected_aux_links"},
     {"group_settings", "id", .moved_to = "rota_awards.collected_group_settings"}},
    {{"rota-awards init --config a.yaml", "to_regclass('rota_awards.points') IS NOT NULL",
      "DROP VIEW rota_awards.points"},
     {"rota-awards replay --config a.yaml", "SELECT count(*) = 3 FROM link_bases WHERE deleted"},
     {"rota-awards ceremony --config a.yaml --date 2020-02-03",
      "SELECT current_up_points = 10 FROM ledger_bases WHERE id = 1"},
     {"rota-awards roles --config a.yaml", "SELECT count(*) = 4 FROM rota_awards.roles"},
     {"rota-awards collect --config a.yaml", "NOT EXISTS (SELECT FROM ledger_bases WHERE id = 20)",
      .may_refuse = {"site_files", DELETE_TRIGGER}}},
};

typedef struct {
    const JobCase *job;
    Db *db;
    Random *random;
    unsigned additions[MAX_TABLES];
    Buf site_data;   /* a query for everything that must stay, as one column of text */
    Buf description; /* what has been added, for a failure's message */
} Round;

static int64_t setting(const char *variable, int64_t fallback)
{
    return getenv(variable) ? strtoll(getenv(variable), NULL, 10) : fallback;
}

static void must_stay(Round *round, const char *label, const char *query)
{
    buf_separate(&round->site_data, " UNION ALL ");
    buf_printf(&round->site_data, "SELECT '%s ' || item::text FROM (%s) AS item", label, query);
}

static const char *identity_of(const SiteTable *table)
{
    return test_printf("ROW(%s)::text", table->identity ? table->identity : table->key);
}

/* Returns the end of a query that picks some of the table's rows, and always at least two. */
static const char *some_rows(Round *round, const SiteTable *table)
{
    const char *rows =
        test_printf("FROM %s WHERE %s", table->name, table->rows ? table->rows : "true");
    return test_printf("%s ORDER BY md5(%s || %" PRIu64 ") LIMIT (SELECT 2 + count(*) / 2 %s)",
                       rows, identity_of(table), random_next(round->random), rows);
}

static void add_column(Round *round, const SiteTable *table, const char *name)
{
    const char *id = identity_of(table);
    sql_exec_on(round->db,
                "ALTER TABLE %s ADD %s text; UPDATE %s SET %s = md5(%s) WHERE %s IN (SELECT %s %s)",
                table->name, name, table->name, name, id, id, id, some_rows(round, table));
    const char *note = test_printf("SELECT %s, to_jsonb(t) ->> '%s' AS note FROM", id, name);
    const char *moved =
        table->moved_to ? test_printf("UNION ALL %s %s t", note, table->moved_to) : "";
    must_stay(round, name,
              test_printf("SELECT * FROM (%s %s t %s) AS notes WHERE note IS NOT NULL", note,
                          table->name, moved));
}

static void add_foreign_key(Round *round, const SiteTable *table, const char *name,
                            const char *action)
{
    sql_exec_on(round->db,
                "CREATE TABLE %s AS SELECT %s %s;"
                "ALTER TABLE %s ADD site_id serial PRIMARY KEY, "
                "ADD FOREIGN KEY (%s) REFERENCES %s (%s) ON DELETE %s ON UPDATE %s",
                name, table->key, some_rows(round, table), name, table->key, table->name,
                table->key, action, action);
    must_stay(round, name,
              test_printf("SELECT site_id, %s FROM %s JOIN %s USING (%s)", identity_of(table), name,
                          table->name, table->key));
}

static void add_delete_trigger(Round *round, const SiteTable *table, const char *name)
{
    sql_exec_on(round->db,
                "CREATE TABLE %s AS SELECT %s AS owner %s;"
                "ALTER TABLE %s ADD PRIMARY KEY (owner);"
                "CREATE FUNCTION %s() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
                "DELETE FROM %s WHERE owner = (SELECT %s FROM (SELECT OLD.*) AS gone);"
                "RETURN NULL; END $$;"
                "CREATE TRIGGER %s AFTER DELETE ON %s FOR EACH ROW EXECUTE FUNCTION %s()",
                name, identity_of(table), some_rows(round, table), name, name, name,
                identity_of(table), name, table->name, name);
    must_stay(round, name, test_printf("TABLE %s", name));
}

static void surround(Round *round, size_t position)
{
    static const char *const actions[] = {"CASCADE", "SET NULL", "NO ACTION"};
    const SiteTable *table = &round->job->tables[position];
    const unsigned additions = round->additions[position];
    buf_printf(&round->description, " %s=%#x", table->name, additions);
    if (additions & COLUMN)
        add_column(round, table, test_printf("site_note_%zu", position));
    for (size_t i = 0; i < ARRAY_LEN(actions); i++)
        if (additions & ((unsigned)CASCADING_KEY << i))
            add_foreign_key(round, table, test_printf("site_links_%zu_%zu", position, i),
                            actions[i]);
    if (additions & DELETE_TRIGGER)
        add_delete_trigger(round, table, test_printf("site_files_%zu", position));
    if (additions & PUBLICATION)
        sql_exec_on(round->db, "CREATE PUBLICATION site_%zu FOR TABLE %s", position, table->name);
}

/* A refusal that names a table outside the job's list may be caused by any of the job's tables. */
static unsigned refusable_additions(const JobCase *job, const Step *step, size_t position)
{
    for (size_t i = 0; job->tables[i].name; i++)
        if (text_equal(job->tables[i].name, step->may_refuse.table) && i != position)
            return 0;
    return step->may_refuse.additions;
}

/*
 * Round 0 has all that no command may refuse, so each must do its work. Round 1 has everything but
 * plain foreign keys, which would stop a harmful statement with an error. The rest are random.
 */
static unsigned choose_additions(Round *round, int64_t number, size_t position)
{
    if (number > 1) {
        /* Each addition has one chance in four, so that many rounds leave every command free to
         * work. */
        const uint64_t bits = random_next(round->random);
        return (unsigned)(bits & (bits >> 32)) & EVERYTHING;
    }
    if (number == 1)
        return EVERYTHING & ~PLAIN_KEY;
    unsigned additions = EVERYTHING;
    for (const Step *step = round->job->steps; step->command; step++)
        additions &= ~refusable_additions(round->job, step, position);
    return additions;
}

static void set_up_round(Round *round, int64_t number)
{
    const JobCase *job = round->job;
    for (const char *const *line = job->setup; *line; line++) {
        if (text_starts_with(*line, "$ "))
            RUN_OK("sh", "-c", *line + 2);
        else
            sql_exec_on(round->db, "%s", *line);
    }
    must_stay(round, "data", job->site_data);
    must_stay(round, "trigger",
              "SELECT tgname, tgrelid::regclass FROM pg_trigger WHERE tgname ~ '^site_'");
    must_stay(
        round, "key",
        "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE conname ~ '^site_'");
    must_stay(round, "publication",
              "SELECT pubname, tablename FROM pg_publication_tables WHERE pubname ~ '^site_'");

    bool all_published = true;
    for (size_t i = 0; job->tables[i].name; i++) {
        round->additions[i] = choose_additions(round, number, i);
        all_published &= (round->additions[i] & PUBLICATION) != 0;
        surround(round, i);
    }
    /* This one takes in the job's own bookkeeping too. */
    if (all_published)
        sql_exec_on(round->db, "CREATE PUBLICATION everything FOR ALL TABLES");
    sql_exec_on(round->db, "CREATE TEMPORARY TABLE at_first AS %s", buf_text(&round->site_data));
}

/* Returns what the site has lost and gained since the round was set up, a line for each item. */
static const char *list_changes(const Round *round)
{
    return sql_text_on(
        round->db,
        "WITH now AS (%s) "
        "SELECT 'lost', * FROM (TABLE at_first EXCEPT ALL TABLE now) AS lost UNION ALL "
        "SELECT 'gained', * FROM (TABLE now EXCEPT ALL TABLE at_first) AS gained LIMIT 8",
        buf_text(&round->site_data));
}

static const char *hash_all_tables(const Round *round)
{
    return sql_text_on(
        round->db,
        "SELECT md5(string_agg(query_to_xml(format('TABLE %%I.%%I', schemaname, relname), "
        "true, false, '')::text, '' ORDER BY relid)) FROM pg_stat_user_tables "
        "WHERE schemaname !~ '^(rota|pg)_'");
}

static bool is_done(const Round *round, const Step *step)
{
    return text_equal(sql_text_on(round->db, "SELECT (%s)", step->done), "t");
}

/* Returns the rule that the command broke, or NULL. */
static const char *judge(const Round *round, const Step *step, const Process *process,
                         const char *tables_before)
{
    if (process->status == 0)
        return is_done(round, step) ? NULL : "exited 0 without doing its work";
    unsigned obstacles = 0;
    for (size_t i = 0; round->job->tables[i].name; i++)
        obstacles |= round->additions[i] & refusable_additions(round->job, step, i);
    if (!obstacles || process->status > 2)
        return "failed with nothing in its way";
    const char *dot = strchr(step->may_refuse.table, '.');
    if (!strstr(process->err, dot ? dot + 1 : step->may_refuse.table))
        return "refused without naming the table";
    return text_equal(hash_all_tables(round), tables_before) ? NULL : "wrote before it refused";
}

static void run_step(const Round *round, const Step *step)
{
    if (step->prepare)
        sql_exec_on(round->db, "%s", step->prepare);
    if (is_done(round, step))
        fail_msg("%s has nothing to do in%s", step->command, buf_text(&round->description));
    const char *tables_before = hash_all_tables(round);
    const Process *process = RUN("sh", "-c", step->command);
    const char *changes = list_changes(round);
    const char *fault = *changes ? test_printf("changed the site's data:\n%s\n", changes)
                                 : judge(round, step, process, tables_before);
    if (fault)
        fail_msg("%s %s in%s\n--- exit %d\n%s%s", step->command, fault,
                 buf_text(&round->description), process->status, process->out, process->err);
}

static void it_leaves_the_sites_data_alone(void **state)
{
    const int64_t seed = setting("ROTA_TEST_SEED", 1);
    Random random = {(uint64_t)seed};
    if (getenv("ROTA_TEST_PROGRAMS"))
        setenv("PATH", test_printf("%s:%s", getenv("ROTA_TEST_PROGRAMS"), getenv("PATH")), 1);

    for (int64_t number = 0; number < setting("ROTA_TEST_ROUNDS", DEFAULT_ROUNDS); number++) {
        const char *url = server_new_database();
        setenv("ROTA_DATABASE_URL", url, 1);
        Error err;
        Round round = {.job = *state, .db = db_connect(url, &err), .random = &random};
        assert_ok(round.db, &err);
        buf_printf(&round.description, " round %" PRId64 " of seed %" PRId64 ", with", number,
                   seed);
        sql_exec_on(round.db, "SET client_min_messages = error");
        set_up_round(&round, number);

        for (const Step *step = round.job->steps; step->command; step++)
            run_step(&round, step);
        buf_free(&round.site_data);
        buf_free(&round.description);
        db_close(round.db);
    }
}

static const JobCase *const jobs[] = {&archive, &awards, &popularity, &reputation, &update, &votes};

static bool has_step(const JobCase *job, const char *command)
{
    for (const Step *step = job->steps; step->command; step++)
        if (text_starts_with(test_printf("%s ", step->command),
                             test_printf("%s %s ", job->program, command)))
            return true;
    return false;
}

/* The commands that write are those that take --dry-run. */
static void every_writing_command_has_a_step(void **state)
{
    (void)state;
    int found = 0;
    for (size_t i = 0; i < ARRAY_LEN(jobs); i++) {
        const char *list = strstr(RUN_OK(jobs[i]->program, "--help")->out, "Commands:\n");
        char *rest = test_printf("%s", list ? list : "");
        for (const char *line = NULL; (line = strsep(&rest, "\n")) && *line;) {
            if (strspn(line, " ") != 2)
                continue;
            const char *command = arena_strndup(test_arena(), line + 2, strcspn(line + 2, " "));
            if (!strstr(RUN_OK(jobs[i]->program, command, "--help")->out, "  --dry-run"))
                continue;
            if (!has_step(jobs[i], command))
                fail_msg("add a step for %s %s", jobs[i]->program, command);
            found++;
        }
    }
    assert_true(found > 10);
}

/* Serves the reply that `rota-archive fetch` gets. */
static HttpStub *stub;

static int start_stub(void **state)
{
    sandbox_setup(state);
    stub = http_stub_start();
    http_stub_set_default(stub,
                          (StubReply){.body = "[{\"id\": 8, \"v\": 2}, {\"id\": 9, \"v\": 2}]"});
    return setenv("STUB_URL", http_stub_url(stub, "/"), 1);
}

static int stop_stub(void **state)
{
    http_stub_stop(stub);
    return sandbox_teardown(state);
}

int main(int argc, char **argv)
{
    static JobCase cases[ARRAY_LEN(jobs)];
    struct CMUnitTest tests[1 + ARRAY_LEN(jobs)] = {SANDBOX_TEST(every_writing_command_has_a_step)};
    for (size_t i = 0; i < ARRAY_LEN(jobs); i++) {
        cases[i] = *jobs[i]; /* cmocka wants a state that is not const */
        tests[1 + i] = (struct CMUnitTest){jobs[i]->program, it_leaves_the_sites_data_alone,
                                           start_stub, stop_stub, &cases[i]};
    }
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
