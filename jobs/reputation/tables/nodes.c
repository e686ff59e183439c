#include "jobs/reputation/tables/nodes.h"

#include "common/base/map.h"

Nodes nodes_open(Job *job)
{
    return (Nodes){
        .db = job->db,
        .dry_run = job->dry_run,
        .look_up_sql = job_sql(job, "nodes/look_up"),
        .count_sql = job_expand(job, &job->arena, "SELECT count(*) FROM (${differences}) d", NULL),
        .lock_sql = job_sql(job, "nodes/lock"),
        .adopt_sql = job_sql(job, "nodes/adopt_disqualifications"),
        .sync_sql = job_sql(job, "nodes/sync"),
    };
}

/* The caller frees it. */
static char *array_of(const TextList *ids)
{
    Buf array = {0};
    for (size_t i = 0; i < ids->count; i++)
        sql_array_add(&array, ids->items[i]);
    return ids->count ? buf_take(&array) : mem_strdup("{}");
}

bool nodes_look_up(const Nodes *nodes, TextList ids, NodeState *states, Error *err)
{
    char *array = array_of(&ids);
    PGresult *result = db_query(nodes->db, nodes->look_up_sql, DB_ARGS(array), err);
    free(array);
    if (!result)
        return false;

    Map state_of = {0};
    for (int row = 0; row < PQntuples(result); row++)
        map_add(&state_of, db_text(result, row, 0),
                db_bool(result, row, 1) ? NODE_RETIRED : NODE_ACTIVE);
    for (size_t i = 0; i < ids.count; i++) {
        size_t state = 0;
        states[i] = map_find(&state_of, ids.items[i], &state) ? (NodeState)state : NODE_MISSING;
    }
    map_free(&state_of);
    PQclear(result);
    return true;
}

/* Each statement after the lock sees whatever was done by hand while we waited for it. */
static bool write_differences(const Nodes *nodes, DbArgs scope, int64_t *rows, Error *err)
{
    PGresult *locked = db_query(nodes->db, nodes->lock_sql, scope, err);
    if (!locked)
        return false;
    const bool any_differ = db_int(locked, 0, 0) > 0;
    const bool any_disqualified = db_int(locked, 0, 1) > 0;
    PQclear(locked);
    return (!any_disqualified || db_run(nodes->db, nodes->adopt_sql, scope, NULL, err)) &&
           (!any_differ || db_run(nodes->db, nodes->sync_sql, scope, rows, err));
}

bool nodes_sync(const Nodes *nodes, const TextList *ids, int64_t *written, Error *err)
{
    char *array = ids ? array_of(ids) : NULL;
    int64_t rows = 0;
    const bool ok = nodes->dry_run
                        ? db_query_int(nodes->db, nodes->count_sql, DB_ARGS(array), &rows, err)
                        : write_differences(nodes, DB_ARGS(array), &rows, err);
    free(array);
    *written += rows;
    return ok;
}
