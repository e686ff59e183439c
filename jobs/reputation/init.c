/*
 * The init command, which creates the tables, columns and indexes that are missing. The application
 * may be using the tables meanwhile, so it never waits long for a lock.
 */
#include "common/base/log.h"
#include "common/base/stop.h"
#include "jobs/kit/advisory_lock.h"
#include "jobs/reputation/commands.h"
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/tables/nodes.h"
#include "jobs/reputation/tables/reputation_tables.h"
#include "jobs/reputation/tables/table_shapes.h"

enum {
    LOCK_TRIES = 30
};

/* While an ALTER TABLE waits for its lock, every other query on the table waits behind it. */
#define SHORT_LOCK_TIMEOUT "SET LOCAL lock_timeout = '500ms'"

typedef struct {
    Job *job;
    json_t *created;
    int64_t synced; /* rows of nodes */
} Init;

static const char *define(const TableShapes *shapes, const Column *column)
{
    Arena *arena = &shapes->job->arena;
    const Rules *rules = &reputation_config_of(shapes->job)->rules;
    const SqlPiece pieces[] = {
        {"id_type", shapes->id_type},
        {"mark_type", table_shapes_contained_is_flag(shapes, REPUTATIONS) ? "boolean DEFAULT false"
                                                                          : "timestamptz"},
        {"initial_alpha", arena_strdup(arena, text_number(rules->initial_alpha).text)},
        {"initial_beta", arena_strdup(arena, text_number(rules->initial_beta).text)},
        {0},
    };
    return arena_printf(arena, "%s %s", column->name,
                        sql_expand(arena, column->definition, pieces));
}

static void plan_table(const TableShapes *shapes, const FoundTable *table, Buf *sql,
                       json_t *created)
{
    const Column *columns = table->shape->columns;
    if (!table_shapes_exists(table)) {
        buf_printf(sql, "CREATE TABLE %s (", table->quoted);
        for (const Column *column = columns; column->name; column++)
            buf_printf(sql, "%s%s", column == columns ? "" : ", ", define(shapes, column));
        buf_printf(sql, ")%s;", table->shape->storage);
        json_array_append_new(created, json_sprintf("table %s", table->name));
        return;
    }
    for (const Column *column = columns; column->name; column++) {
        if (!table_shapes_lacks(table, column))
            continue;
        buf_printf(sql, "ALTER TABLE %s ADD %s;", table->quoted, define(shapes, column));
        json_array_append_new(created, json_sprintf("column %s.%s", table->name, column->name));
    }
}

/*
 * Sets a column's default. Storj's alpha defaults to 1, with which a row inserted by hand would be
 * disqualified by its first failure.
 */
static void plan_default(const TableShapes *shapes, const char *column, double wanted, Buf *sql,
                         json_t *created)
{
    const FoundTable *table = &shapes->tables[REPUTATIONS];
    const char *text = table_shapes_cell(table, column, CELL_DEFAULT);
    double found = 0;
    if (!table_shapes_cell(table, column, CELL_NAME) ||
        (text && text_parse_number(text, &found) && found == wanted))
        return;
    buf_printf(sql, "ALTER TABLE %s ALTER %s SET DEFAULT %s;", table->quoted, column,
               text_number(wanted).text);
    json_array_append_new(created, json_sprintf("default for %s.%s", table->name, column));
}

static void plan_indexes(const TableShapes *shapes, Buf *sql, json_t *created)
{
    const FoundTable *reputations = &shapes->tables[REPUTATIONS];
    if (table_shapes_exists(reputations) &&
        !table_shapes_holds(reputations, "id", CELL_IS_UNIQUE)) {
        buf_printf(sql, "CREATE UNIQUE INDEX ON %s (id);", reputations->quoted);
        json_array_append_new(created, json_sprintf("index on %s", reputations->name));
    }
    const FoundTable *queue = &shapes->tables[QUEUE];
    if (!table_shapes_holds(queue, "audited_at", CELL_LEADS_INDEX)) {
        buf_printf(sql, "CREATE INDEX ON %s (audited_at, id);", queue->quoted);
        json_array_append_new(created, json_sprintf("index on %s", queue->name));
    }
}

/*
 * Before there are any reputations, `healthy` can be false for no cause of ours only if the
 * application has a column of that name for a purpose of its own. Syncing would overwrite it.
 */
static bool check_healthy_is_unused(const TableShapes *shapes, Error *err)
{
    static const char *const causes[] = {"disqualified", "offline_suspended",
                                         "unknown_audit_suspended"};
    const FoundTable *nodes = &shapes->tables[NODES];
    if (table_shapes_exists(&shapes->tables[REPUTATIONS]) ||
        !table_shapes_cell(nodes, "healthy", CELL_NAME))
        return true;
    Arena *arena = &shapes->job->arena;
    const char *sql =
        arena_printf(arena, "SELECT count(*) FROM %s WHERE NOT healthy", nodes->quoted);
    for (size_t i = 0; i < ARRAY_LEN(causes); i++)
        if (table_shapes_cell(nodes, causes[i], CELL_NAME))
            sql = arena_printf(arena, "%s AND %s IS NULL", sql, causes[i]);
    int64_t count = 0;
    if (!db_query_int(shapes->job->db, sql, DB_NO_ARGS, &count, err))
        return false;
    if (!count)
        return true;
    error_set(err, ERROR_USAGE,
              "%s.healthy is false for %s neither suspended nor disqualified, and the job would "
              "set it to true",
              nodes->name, text_quantity(count, "node that is", "nodes that are").text);
    return error_hint(err, "rename your column, or first suspend or disqualify those nodes");
}

/* Creates what is missing, and lists it in `created`. A dry run only lists it. */
static bool run_missing_ddl(Job *job, json_t *created, Error *err)
{
    const Rules *rules = &reputation_config_of(job)->rules;
    TableShapes shapes;
    Buf sql = {0};
    bool ok = table_shapes_read(&shapes, job, err);
    if (ok) {
        for (size_t i = 0; i < TABLE_COUNT; i++)
            plan_table(&shapes, &shapes.tables[i], &sql, created);
        plan_default(&shapes, "audit_reputation_alpha", rules->initial_alpha, &sql, created);
        plan_default(&shapes, "audit_reputation_beta", rules->initial_beta, &sql, created);
        plan_indexes(&shapes, &sql, created);
        ok = job->dry_run || !sql.length || db_exec(job->db, buf_text(&sql), err);
    }
    buf_free(&sql);
    table_shapes_free(&shapes);
    return ok;
}

static bool create_missing(Db *db, void *context, Error *err)
{
    Init *init = context;
    Job *job = init->job;
    json_array_clear(init->created);
    if (!advisory_lock_for_transaction(db, "rota-reputation init", err) ||
        !db_exec(db, SHORT_LOCK_TIMEOUT, err) || !run_missing_ddl(job, init->created, err))
        return false;
    if (job->dry_run || json_array_size(init->created) == 0)
        return true;

    /*
     * Sync before the commit, so that nobody sees a new `healthy` column that is true for a
     * disqualified node.
     */
    Tables tables;
    if (!reputation_tables_open(job, &tables, err) ||
        !reputation_tables_check_visible(job, &tables, err) ||
        !reputation_tables_check_node_ids(job, &tables, err) || !reputation_tables_lock(job, err))
        return false;
    const Nodes nodes = nodes_open(job, &tables);
    init->synced = 0;
    return nodes_sync(&nodes, NULL, 0, &init->synced, err);
}

static bool create_with_retries(Init *init, Error *err)
{
    for (int try = 1; !db_transaction(init->job->db, create_missing, init, err); try++) {
        if (!error_is_sqlstate(err, "55P03"))
            return false;
        if (try == LOCK_TRIES) {
            error_set(err, ERROR_FAILED, "cannot alter the tables, which others keep locked");
            return error_hint(err, "end the long transactions that use them, and try again");
        }
        if (try == 1)
            log_info("waiting for other transactions to release the tables");
        if (!stop_sleep(SECOND, err))
            return false;
    }
    return true;
}

static bool run_init(Job *job, Error *err)
{
    TableShapes shapes;
    bool ok = table_shapes_read(&shapes, job, err) && check_healthy_is_unused(&shapes, err);
    table_shapes_free(&shapes);

    Init init = {job, json_array()};
    ok = ok && (job->dry_run || job_migrate(job, err)) && create_with_retries(&init, err);
    if (ok && init.synced)
        log_info("brought %s into sync", text_quantity(init.synced, "node", "nodes").text);
    if (ok)
        job_report_created(job, init.created);
    json_decref(init.created);
    return ok;
}

const JobCommand reputation_init_command = {
    .command = {.name = "init",
                .summary = "Create the tables, columns and indexes that are missing",
                .details = "New tables take their type of node id from those that exist, and "
                           "otherwise\nuse bytea."},
    .run = run_init,
    .writes = true,
};
