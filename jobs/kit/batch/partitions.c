#include "jobs/kit/batch/partitions.h"

/* An index is used if it costs less than this share of a scan. Its pages are read a second time. */
#define INDEX_COST_SHARE 0.75

enum {
    PART_OID,
    PART_KIND,
    PART_NAME,
    PART_FILENODE,
    PART_PAGES,
    PART_READABLE,
    PART_ACCESS_METHOD, /* NULL for the usual heap */
    PART_VIA_PARENT,    /* NULL, or the condition that picks its rows out of the parent's */
};

static Partition read_part(Arena *arena, const BatchPlan *plan, const PGresult *found, int row)
{
    Partition part = {
        .name = arena_strdup(arena, db_text(found, row, PART_NAME)),
        .oid = db_int(found, row, PART_OID),
        .filenode = db_int(found, row, PART_FILENODE),
        .pages = db_int(found, row, PART_PAGES),
        .can_follow = db_bool(found, row, PART_READABLE),
    };

    const char *via_parent = db_text(found, row, PART_VIA_PARENT);
    const char *table = via_parent ? plan->name : arena_printf(arena, "ONLY %s", part.name);
    const char *follow = part.can_follow ? arena_printf(arena, "currtid2(%s, rota_was)",
                                                        sql_quote_text(arena, part.name))
                                         : "rota_was";
    const struct {
        const char *name;
        const char **sql;
    } statements[] = {
        {"list", &part.list},
        {"name_rows", &part.name_rows},
        {"copy_rows", &part.copy_rows},
        {"mark_pages", &part.mark_pages},
        {"prune", &part.prune},
        {"slice", &part.slice},
        {"claim", &part.claim},
        {"wait_for_row", &part.wait_for_row},
        {"trial_read", &part.trial_read},
        {"trial_write", &part.trial_write},
        {"plan_by_condition", &part.plan_by_condition},
        {"plan_by_scan", &part.plan_by_scan},
    };
    for (size_t i = 0; i < ARRAY_LEN(statements); i++)
        *statements[i].sql = batch_plan_expand(plan, arena, statements[i].name, table,
                                               via_parent ? via_parent : "true", follow);
    return part;
}

bool partitions_read(Partitions *parts, const BatchPlan *plan, BatchSession *session, Error *err)
{
    partitions_free(parts);
    PGresult *found =
        batch_session_query(session, batch_catalog_sql(&parts->arena, "partitions"),
                            DB_ARGS(plan->oid, sql_array_text(&plan->columns), plan->name), err);
    if (!found)
        return false;
    bool ok =
        PQntuples(found) > 0 ||
        error_set(err, ERROR_FAILED,
                  "table %s has been dropped, renamed or replaced during the update", plan->name);
    parts->items = arena_alloc(&parts->arena, (size_t)PQntuples(found), sizeof *parts->items);
    for (int row = 0; row < PQntuples(found) && ok; row++) {
        const char kind = *db_text(found, row, PART_KIND);
        sql_array_add(&parts->oids, db_text(found, row, PART_OID));
        if (kind == 'f') {
            error_set(err, ERROR_USAGE, "%s is a foreign table", db_text(found, row, PART_NAME));
            ok = error_hint(err, "update it on its own server, and the other partitions by name");
        } else if (kind == 'r' && db_text(found, row, PART_ACCESS_METHOD)) {
            error_set(
                err, ERROR_USAGE,
                "%s is stored by the access method %s, whose rows cannot be found page by page",
                db_text(found, row, PART_NAME), db_text(found, row, PART_ACCESS_METHOD));
            ok = error_hint(err, "change it with a plain UPDATE, and any other partitions by name");
        } else if (kind == 'r') {
            parts->items[parts->count] = read_part(&parts->arena, plan, found, row);
            parts->pages += parts->items[parts->count++].pages;
        }
    }
    PQclear(found);
    return ok;
}

void partitions_free(Partitions *parts)
{
    arena_free(&parts->arena);
    buf_free(&parts->oids);
    *parts = (Partitions){0};
}

bool partitions_changed(const Partitions *parts, BatchSession *session, bool *changed, Error *err)
{
    Buf oids = {0};
    Buf filenodes = {0};
    for (size_t i = 0; i < parts->count; i++) {
        sql_array_add(&oids, DB_INT(parts->items[i].oid));
        sql_array_add(&filenodes, DB_INT(parts->items[i].filenode));
    }
    const bool ok =
        db_query_bool(session->db,
                      "SELECT EXISTS (SELECT FROM unnest($1::oid[], $2::oid[]) AS part(id, file)"
                      " WHERE pg_relation_filenode(id) IS DISTINCT FROM file)",
                      DB_ARGS(sql_array_text(&oids), sql_array_text(&filenodes)), changed, err);
    buf_free(&oids);
    buf_free(&filenodes);
    return ok;
}

static bool estimate_cost(BatchSession *session, const char *explain, double *cost, Error *err)
{
    json_t *top = batch_session_explain(session, explain, err);
    if (!top)
        return false;
    *cost = json_number_value(json_object_get(top, "Total Cost"));
    json_decref(top);
    return true;
}

bool partition_find_pages(const Partition *part, BatchSession *session, PageSet *set, Error *err)
{
    *set = pageset_all(part->pages);
    double by_condition = 0;
    double by_scan = 0;
    if (!session->spec->condition || !part->pages)
        return true;
    if (!estimate_cost(session, part->plan_by_condition, &by_condition, err) ||
        !estimate_cost(session, part->plan_by_scan, &by_scan, err))
        return false;
    if (by_condition >= by_scan * INDEX_COST_SHARE)
        return true;

    PGresult *words =
        batch_session_query(session, part->mark_pages, DB_ARGS(DB_INT(set->grain)), err);
    /* If some row makes the statement fail, listing every page will find that row and name it. */
    if (!words)
        return batch_session_is_row_error(err);
    pageset_clear(set);
    for (int row = 0; row < PQntuples(words); row++)
        pageset_mark(set, db_int(words, row, 0), (uint64_t)db_int(words, row, 1));
    PQclear(words);
    return true;
}
