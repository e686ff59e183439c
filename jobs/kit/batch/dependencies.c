#include "jobs/kit/batch/dependencies.h"

#include "common/base/log.h"
#include "common/text/tojson.h"

static PGresult *read_plan(BatchSession *session, const BatchPlan *plan, const Partitions *parts,
                           json_t *top, Error *err)
{
    Arena arena = {0};
    Buf touched = {0};
    for (const BatchAssignment *extra = plan->spec->extras; extra && extra->column; extra++)
        sql_array_add(&touched, extra->column);
    PGresult *answer =
        batch_session_query(session, batch_catalog_sql(&arena, "dependencies"),
                            DB_ARGS(sql_array_text(&parts->oids), sql_array_text(&plan->columns),
                                    arena_adopt(&arena, tojson_dump(top, JSON_COMPACT)),
                                    plan->stale, sql_array_text(&touched)),
                            err);
    buf_free(&touched);
    arena_free(&arena);
    return answer;
}

bool dependencies_find(Dependencies *found, BatchSession *session, const BatchPlan *plan,
                       const Partitions *parts, Error *err)
{
    *found = (Dependencies){0};
    if (plan->spec->settles)
        return true;
    Arena arena = {0};
    json_t *top = batch_session_explain(
        session, batch_plan_expand(plan, &arena, "plan_expressions", plan->name, NULL, NULL), err);
    arena_free(&arena);
    if (!top) {
        /* A system column after the table's name, as in t.tableoid, cannot be planned this way. */
        *found = (Dependencies){true, true, true, true};
        return error_is_sqlstate(err, "42");
    }
    PGresult *answer = read_plan(session, plan, parts, top, err);
    json_decref(top);
    if (!answer)
        return false;
    *found = (Dependencies){db_bool(answer, 0, 0), db_bool(answer, 0, 1), db_bool(answer, 0, 2),
                            db_bool(answer, 0, 3)};
    PQclear(answer);
    return true;
}

bool dependencies_warn_of_timezone(const Dependencies *found, BatchSession *session, Error *err)
{
    if (!found->uses_timezone || session->spec->timezone)
        return true;
    PGresult *zone = batch_session_query(session, batch_sql("default_timezone"), DB_NO_ARGS, err);
    if (!zone)
        return false;
    if (PQntuples(zone))
        log_warn("the update runs in UTC, but this role's sessions are in %s, where it may give "
                 "other values; choose with --timezone %s or --timezone UTC",
                 db_text(zone, 0, 0), db_text(zone, 0, 0));
    PQclear(zone);
    return true;
}
