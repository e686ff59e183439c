#include "jobs/reputation/tables/reputation_tables.h"

#include "jobs/kit/row_security.h"
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/tables/table_shapes.h"

static bool check_complete(const FoundTable *table, Error *err)
{
    const Column *missing = table->shape->columns;
    while (missing->name && !table_shapes_lacks(table, missing))
        missing++;
    if (!table_shapes_exists(table))
        error_set(err, ERROR_USAGE, "table %s does not exist", table->name);
    else if (missing->name)
        error_set(err, ERROR_USAGE, "table %s has no column %s", table->name, missing->name);
    else
        return true;
    return error_hint(err, "run \"rota-reputation init\"");
}

/* Returns an SQL condition: the audit names a node, and has an outcome that the rules know. */
static const char *validity_sql(Arena *arena)
{
    Buf array = {0};
    for (const char *const *name = audit_rules_outcome_names; *name; name++)
        sql_array_add(&array, *name);
    return arena_printf(arena, "node_id IS NOT NULL AND outcome::text = ANY (%s)",
                        sql_quote_text(arena, arena_adopt(arena, buf_take(&array))));
}

static void set_names(const TableShapes *shapes, const Tables *tables)
{
    Job *job = shapes->job;
    const FoundTable *nodes = &shapes->tables[NODES];
    const bool stores_flag = table_shapes_contained_is_flag(shapes, REPUTATIONS);
    const bool node_has_flag = table_shapes_contained_is_flag(shapes, NODES);
    const bool has_exit = table_shapes_cell(nodes, "exit_finished_at", CELL_NAME) != NULL;
    const SqlPiece pieces[] = {
        {"differences", NULL},
        {"nodes", nodes->quoted},
        {"reputations", shapes->tables[REPUTATIONS].quoted},
        {"audit_outcomes", shapes->tables[QUEUE].quoted},
        {"queue_name", sql_quote_text(&job->arena, tables->queue)},
        {"id_type", shapes->id_type},
        {"is_valid", validity_sql(&job->arena)},
        {"contained", node_has_flag && !stores_flag ? "r.contained IS NOT NULL" : "r.contained"},
        {"is_reputation_contained", stores_flag ? "r.contained" : "r.contained IS NOT NULL"},
        /* A flag counts as set before every audit, so that any answer clears it. */
        {"node_contained_since",
         node_has_flag ? "CASE WHEN n.contained THEN timestamptz '-infinity' END" : "n.contained"},
        /* The rules ask only whether it is set, so for a flag any time will do. */
        {"contained_since", stores_flag ? "CASE WHEN contained THEN updated_at END" : "contained"},
        {"as_stored_mark", stores_flag ? "IS NOT NULL" : ""},
        {"exit_finished_at", has_exit ? "n.exit_finished_at" : "NULL"},
        {0},
    };
    SqlPiece *names = arena_copy(&job->arena, pieces, ARRAY_LEN(pieces), sizeof *pieces);
    job->names = names;
    names[0].sql = job_sql(job, "nodes/differences");
}

static bool read_extras(Job *job, const FoundTable *table, TableExtras *extras, Error *err)
{
    size_t count = 0;
    while (table->shape->columns[count].name)
        count++;
    const char **known = arena_alloc(&job->arena, count + 1, sizeof *known);
    for (size_t i = 0; i < count; i++)
        known[i] = table->shape->columns[i].name;
    return table_extras_read(job->db, &job->arena, table->name, known, extras, err);
}

bool reputation_tables_open(Job *job, Tables *tables, Error *err)
{
    TableShapes shapes;
    bool ok = table_shapes_read(&shapes, job, err);
    for (size_t i = 0; ok && i < TABLE_COUNT; i++)
        ok = check_complete(&shapes.tables[i], err);
    if (ok) {
        const FoundTable *queue = &shapes.tables[QUEUE];
        const char *type = table_shapes_cell(queue, "node_id", CELL_TYPE_NAME);
        *tables = (Tables){
            .id_kind = shapes.id_kind,
            .id_max = text_equal(type, "int2")   ? INT16_MAX
                      : text_equal(type, "int4") ? INT32_MAX
                                                 : INT64_MAX,
            .queue = arena_strdup(&job->arena, table_shapes_cell(queue, "id", CELL_TABLE)),
            .has_unique_node_ids = table_shapes_holds(&shapes.tables[NODES], "id", CELL_IS_UNIQUE),
        };
        set_names(&shapes, tables);
        ok = read_extras(job, &shapes.tables[NODES], &tables->node_extras, err) &&
             read_extras(job, &shapes.tables[REPUTATIONS], &tables->reputation_extras, err) &&
             read_extras(job, queue, &tables->queue_extras, err);
    }
    table_shapes_free(&shapes);
    return ok;
}

bool reputation_tables_check_visible(Job *job, const Tables *tables, Error *err)
{
    const TableExtras *nodes = &tables->node_extras;
    const TableExtras *reputations = &tables->reputation_extras;
    const TableExtras *queue = &tables->queue_extras;
    /* The setting covers the tables behind a view: a query that a policy would filter fails. */
    const bool has_view = table_extras_find(nodes, EXTRA_VIEW) ||
                          table_extras_find(reputations, EXTRA_VIEW) ||
                          table_extras_find(queue, EXTRA_VIEW);
    return (!has_view || db_exec(job->db, "SET row_security = off", err)) &&
           row_security_check(job, nodes->table, ROWS_READ, err) &&
           row_security_check(job, reputations->table, ROWS_READ, err) &&
           row_security_check(job, queue->table, ROWS_READ, err);
}

bool reputation_tables_check_node_ids(Job *job, const Tables *tables, Error *err)
{
    if (tables->has_unique_node_ids && !table_extras_find(&tables->node_extras, EXTRA_CHILD_TABLE))
        return true;
    const char *sql = "SELECT id::text FROM ${nodes} WHERE id IS NOT NULL GROUP BY id "
                      "HAVING count(*) > 1 LIMIT 1";
    PGresult *repeated =
        db_query(job->db, job_expand(job, &job->arena, sql, NULL), DB_NO_ARGS, err);
    const bool ok = repeated && PQntuples(repeated) == 0;
    if (repeated && !ok) {
        error_set(err, ERROR_USAGE, "%s has several rows for node %s", tables->node_extras.table,
                  node_id_shown(tables->id_kind, db_text(repeated, 0, 0)));
        error_hint(err, "keep one row for each node, counting those of any child tables");
    }
    PQclear(repeated);
    return ok;
}

bool reputation_tables_check_for_apply(Job *job, const Tables *tables, Error *err)
{
    const ReputationConfig *config = job->config;
    const TableNames *names = &config->tables;
    const TableExtra *obstacle =
        table_extras_find(&tables->reputation_extras, EXTRA_WRITE_RULE | EXTRA_CHILD_TABLE);
    if (obstacle) {
        error_set(err, ERROR_USAGE, "%s has %s, which rules out writing each reputation in place",
                  names->reputations, obstacle->description);
        return error_hint(err, "remove it, or name another table under \"tables\" in the settings");
    }
    return reputation_tables_check_visible(job, tables, err) &&
           row_security_check(job, names->nodes, ROWS_UPDATED, err) &&
           row_security_check(job, names->reputations, ROWS_UPDATED, err) &&
           row_security_check(job, names->audit_outcomes, ROWS_DELETED, err) &&
           reputation_tables_check_node_ids(job, tables, err) &&
           table_extras_check_delete(&tables->queue_extras, &config->delete_despite,
                                     "delete_despite in jobs/reputation.yaml", err) &&
           table_extras_check_write(job, names->audit_outcomes, "DELETE FROM ${audit_outcomes}",
                                    err) &&
           table_extras_check_write(job, names->reputations,
                                    "UPDATE ${reputations} SET online_score = 1", err) &&
           table_extras_check_write(job, names->nodes, "UPDATE ${nodes} SET healthy = true", err);
}

bool reputation_tables_lock(Job *job, Error *err)
{
    /* The key is the table's OID, so that two spellings of its name share the lock. */
    const char *name = reputation_config_of(job)->tables.reputations;
    Arena scratch = {0};
    const bool ok = db_run(job->db,
                           "SELECT pg_advisory_xact_lock("
                           "hashtextextended('rota-reputation ' || $1::regclass::oid, 0))",
                           DB_ARGS(sql_quote_table(&scratch, name)), NULL, err);
    arena_free(&scratch);
    return ok;
}
