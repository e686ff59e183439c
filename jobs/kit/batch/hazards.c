#include "jobs/kit/batch/hazards.h"

#include "common/base/log.h"

/* These are the kinds in hazards.sql that rule an update out. */
static const struct {
    const char *kind;
    const char *object; /* what the row's name is the name of */
    const char *effect;
    const char *hint;
} refusals[] = {
    {"rule", "rule",
     "rewrites each UPDATE, so the statements could change other rows than they list",
     "use a plain UPDATE, or disable the rule meanwhile with ALTER TABLE ... DISABLE RULE"},
    {"key_clears", "foreign key", "would clear that table's references to each row that changes",
     "make the key ON UPDATE CASCADE, or use a plain UPDATE if the references are to go"},
    {"move_deletes", "foreign key",
     "would take a row that moves to another partition as deleted, and delete or clear the rows "
     "that refer to it",
     "point the key at the partitioned table, on PostgreSQL 15 or later, or drop its ON DELETE "
     "action meanwhile"},
};

enum {
    HAZARD_KIND,
    HAZARD_NAME,
    HAZARD_TABLE,
};

const char *hazards_find_custom_scan(const json_t *node)
{
    if (json_object_get(node, "Subplan Name"))
        return NULL;
    const char *found = json_string_value(json_object_get(node, "Custom Plan Provider"));
    const json_t *children = json_object_get(node, "Plans");
    for (size_t i = 0; !found && i < json_array_size(children); i++)
        found = hazards_find_custom_scan(json_array_get(children, i));
    return found;
}

/*
 * An extension that distributes or compresses a table leaves it looking ordinary in the catalog,
 * with few pages or none. Going through those would find nothing stale, and report success. Only
 * the plan of a query shows that the rows come from elsewhere.
 */
static bool check_rows_are_in_pages(BatchSession *session, const BatchPlan *plan, Error *err)
{
    char *sql = mem_printf("EXPLAIN (FORMAT JSON) SELECT FROM %s", plan->name);
    json_t *top = batch_session_explain(session, sql, err);
    const char *scan = hazards_find_custom_scan(top);
    if (!top && error_is_sqlstate(err, "42501")) /* this role may not read the table */
        err->kind = ERROR_USAGE;
    const bool ok = top && !scan;
    if (scan) {
        error_set(err, ERROR_USAGE,
                  "the rows of %s are not all in its own pages: an extension supplies them, "
                  "through the scan \"%s\"",
                  plan->name, scan);
        error_hint(err, "use a plain UPDATE, which the extension handles, or name each table that "
                        "holds the rows uncompressed");
    }
    json_decref(top);
    free(sql);
    return ok;
}

/*
 * A published table needs a replica identity to be updated. The server checks that for each
 * partition that a statement may write, so a statement on the whole table finds it out at once,
 * where the run would only on reaching that partition. Other errors are left to later checks.
 */
static bool check_replica_identity(BatchSession *session, const BatchPlan *plan, Error *err)
{
    if (batch_plan_only_reads(plan) ||
        text_equal(PQparameterStatus(db_handle(session->db), "in_hot_standby"), "on"))
        return true;
    Arena arena = {0};
    const char *sql = batch_plan_expand(plan, &arena, "plan_whole_update", plan->name, NULL, NULL);
    const bool ok = batch_session_execute(session, sql, DB_NO_ARGS, err);
    arena_free(&arena);
    if (ok || !(error_is_sqlstate(err, "55000") || error_is_sqlstate(err, "42P10")))
        return ok || batch_session_is_row_error(err);
    err->kind = ERROR_USAGE;
    return error_hint(
        err,
        "give that table a primary key or another REPLICA IDENTITY that suits its publications");
}

static bool check_hazard(BatchSession *session, const BatchPlan *plan, const PGresult *found,
                         int row, bool *row_security, Error *err)
{
    const char *kind = db_text(found, row, HAZARD_KIND);
    const char *name = db_text(found, row, HAZARD_NAME);
    const char *table = db_text(found, row, HAZARD_TABLE);
    for (size_t i = 0; i < ARRAY_LEN(refusals); i++) {
        if (!text_equal(kind, refusals[i].kind))
            continue;
        error_set(err, ERROR_USAGE, "cannot update %s: %s %s on %s %s", plan->name,
                  refusals[i].object, name, table, refusals[i].effect);
        return error_hint(err, "%s", refusals[i].hint);
    }
    if (text_equal(kind, "key_cascades"))
        log_warn("foreign key %s is ON UPDATE CASCADE, so rows of %s change with the rows of %s",
                 name, table, plan->name);
    if (text_equal(kind, "row_security")) {
        log_warn("row-level security may hide rows of %s from this role, and those are not "
                 "updated; to reach them all, use a role that bypasses it",
                 plan->name);
        *row_security = true;
    }
    return !text_equal(kind, "publication") || check_replica_identity(session, plan, err);
}

bool hazards_check(BatchSession *session, const BatchPlan *plan, const Partitions *parts,
                   bool *row_security, Error *err)
{
    Arena arena = {0};
    PGresult *found = batch_session_query(
        session, batch_catalog_sql(&arena, "hazards"),
        DB_ARGS(sql_array_text(&parts->oids), sql_array_text(&plan->columns), plan->oid), err);
    bool ok = found != NULL;
    for (int row = 0; ok && row < PQntuples(found); row++)
        ok = check_hazard(session, plan, found, row, row_security, err);
    PQclear(found);
    arena_free(&arena);
    return ok && check_rows_are_in_pages(session, plan, err);
}
