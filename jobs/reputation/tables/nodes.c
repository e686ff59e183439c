#include "jobs/reputation/tables/nodes.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "jobs/reputation/tables/binary_format.h"

Nodes nodes_open(Job *job, const Tables *tables)
{
    return (Nodes){
        .db = job->db,
        .tables = tables,
        .look_up_sql = job_sql(job, "nodes/look_up"),
        .count_sql = job_expand(job, &job->arena, "SELECT count(*) FROM (${differences}) d", NULL),
        .lock_sql = job_sql(job, "nodes/lock"),
        .adopt_sql = job_sql(job, "nodes/adopt_disqualifications"),
        .overwritten_sql = job_sql(job, "nodes/overwritten"),
        .sync_sql = job_sql(job, "nodes/sync"),
    };
}

static Timestamp read_time(const PGresult *result, int row, int column)
{
    Timestamp time = TIMESTAMP_NONE;
    binary_format_read(result, row, column, BINARY_TIME, &time);
    return time;
}

/* Reads a row of look_up.sql, whose result is binary. */
static NodeRow read_row(const PGresult *result, int row)
{
    return (NodeRow){*PQgetvalue(result, row, 1) ? NODE_RETIRED : NODE_ACTIVE,
                     {.vetted_at = read_time(result, row, 2),
                      .contained = read_time(result, row, 3),
                      .unknown_audit_suspended = read_time(result, row, 4),
                      .offline_suspended = read_time(result, row, 5),
                      .disqualified = TIMESTAMP_NONE,
                      .disqualification_reason = REASON_NONE}};
}

bool nodes_look_up(const Nodes *nodes, TextList ids, NodeRow *rows, Error *err)
{
    Buf array = {0};
    for (size_t i = 0; i < ids.count; i++)
        sql_array_add(&array, ids.items[i]);
    PGresult *result =
        binary_format_query(nodes->db, nodes->look_up_sql, sql_array_text(&array), NULL, 0, err);
    buf_free(&array);
    if (!result)
        return false;

    Map row_of = {0};
    for (int row = 0; row < PQntuples(result); row++)
        map_add(&row_of, PQgetvalue(result, row, 0), (size_t)row);
    for (size_t i = 0; i < ids.count; i++) {
        size_t row = 0;
        const bool exists = map_find(&row_of, ids.items[i], &row);
        rows[i] = exists ? read_row(result, (int)row) : (NodeRow){NODE_MISSING};
    }
    map_free(&row_of);
    PQclear(result);
    return true;
}

/* The arrays $2 and $3 of differences.sql. */
typedef struct {
    Buf ids, times;
} Answers;

#define DIFFERENCES_ARGS(scope, answers)                                                           \
    DB_ARGS((scope), sql_array_text(&(answers)->ids), sql_array_text(&(answers)->times))

static Answers list_answers(const StatusChange *changes, size_t count)
{
    Answers answers = {0};
    for (size_t i = 0; i < count; i++) {
        const Timestamp time = changes[i].answered_at;
        if (!audit_rules_is_set(time))
            continue;
        sql_array_add(&answers.ids, changes[i].id);
        sql_array_add(&answers.times, time == TIMESTAMP_NEVER ? "infinity" : DB_TIME(time));
    }
    return answers;
}

static void free_answers(Answers *answers)
{
    buf_free(&answers->ids);
    buf_free(&answers->times);
}

/* A trigger, rule or view can skip or change a write without an error. */
static bool check_written(const Nodes *nodes, DbArgs args, Error *err)
{
    const TableExtras *extras = &nodes->tables->node_extras;
    const TableExtra *cause =
        table_extras_find(extras, EXTRAS_THAT_ALTER_WRITES & ~EXTRA_DELETE_ACTION);
    int64_t left = 0;
    if (cause && !db_query_int(nodes->db, nodes->count_sql, args, &left, err))
        return false;
    if (!left)
        return true;
    error_set(err, ERROR_FAILED, "%s did not store the status of %s as it was written: see %s",
              extras->table, text_quantity(left, "node", "nodes").text, cause->description);
    return error_hint(err, "have the table's triggers and rules let this role's writes through");
}

/*
 * A status that only `nodes` has was either set there by hand, or cleared by hand in `reputations`.
 * The two look alike and the reputation wins, so the log keeps what is needed to put it back.
 */
static bool warn_of_overwritten(const Nodes *nodes, DbArgs args, Error *err)
{
    const Tables *tables = nodes->tables;
    PGresult *rows = db_query(nodes->db, nodes->overwritten_sql, args, err);
    if (!rows)
        return false;
    for (int row = 0; row < PQntuples(rows); row++)
        log_warn("node %s: clearing %s.%s, which was %s; to keep it, set it in %s",
                 node_id_shown(tables->id_kind, db_text(rows, row, 0)), tables->node_extras.table,
                 db_text(rows, row, 1), db_text(rows, row, 2), tables->reputation_extras.table);
    PQclear(rows);
    return true;
}

/* Only the locked rows are written, by statements that see what others did while we waited. */
static bool write_differences(const Nodes *nodes, const char *scope, const Answers *answers,
                              int64_t *rows, Error *err)
{
    PGresult *locked = db_query(nodes->db, nodes->lock_sql, DIFFERENCES_ARGS(scope, answers), err);
    if (!locked)
        return false;
    const char *ids = db_text(locked, 0, 0);
    const bool any_disqualified = db_int(locked, 0, 1) > 0;
    const DbArgs args = DIFFERENCES_ARGS(ids, answers);
    const bool ok =
        !ids ||
        ((!any_disqualified || db_run(nodes->db, nodes->adopt_sql, DB_ARGS(ids), NULL, err)) &&
         (scope || warn_of_overwritten(nodes, args, err)) &&
         db_run(nodes->db, nodes->sync_sql, args, rows, err) && check_written(nodes, args, err));
    PQclear(locked);
    return ok;
}

bool nodes_sync(const Nodes *nodes, const StatusChange *changes, size_t count, int64_t *written,
                Error *err)
{
    Buf ids = {0};
    for (size_t i = 0; i < count; i++)
        sql_array_add(&ids, changes[i].id);
    Answers answers = list_answers(changes, count);
    int64_t rows = 0;
    const bool ok =
        write_differences(nodes, changes ? sql_array_text(&ids) : NULL, &answers, &rows, err);
    *written += rows;
    free_answers(&answers);
    buf_free(&ids);
    return ok;
}

bool nodes_count_unsynced(const Nodes *nodes, const StatusChange *changes, size_t count,
                          int64_t *rows, Error *err)
{
    Answers answers = list_answers(changes, count);
    const bool ok =
        db_query_int(nodes->db, nodes->count_sql, DIFFERENCES_ARGS(NULL, &answers), rows, err);
    free_answers(&answers);
    return ok;
}
