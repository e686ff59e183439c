#include "jobs/reputation/tables/reputations.h"

#include "common/base/map.h"
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/tables/binary_format.h"
#include "jobs/reputation/tables/protobuf.h"

/* The columns between id and audit_history, in the order of get.sql and put.sql. */
static const struct {
    WireType type;
    size_t offset;
} columns[] = {
    {WIRE_BIGINT, offsetof(Reputation, audit_success_count)},
    {WIRE_BIGINT, offsetof(Reputation, total_audit_count)},
    {WIRE_TIME, offsetof(Reputation, created_at)},
    {WIRE_TIME, offsetof(Reputation, updated_at)},
    {WIRE_TIME, offsetof(Reputation, status.vetted_at)},
    {WIRE_TIME, offsetof(Reputation, status.contained)},
    {WIRE_TIME, offsetof(Reputation, status.unknown_audit_suspended)},
    {WIRE_TIME, offsetof(Reputation, status.offline_suspended)},
    {WIRE_TIME, offsetof(Reputation, under_review)},
    {WIRE_TIME, offsetof(Reputation, status.disqualified)},
    {WIRE_BIGINT, offsetof(Reputation, status.disqualification_reason)},
    {WIRE_DOUBLE, offsetof(Reputation, online_score)},
    {WIRE_DOUBLE, offsetof(Reputation, audit.alpha)},
    {WIRE_DOUBLE, offsetof(Reputation, audit.beta)},
    {WIRE_DOUBLE, offsetof(Reputation, unknown.alpha)},
    {WIRE_DOUBLE, offsetof(Reputation, unknown.beta)},
};

enum {
    COLUMN_COUNT = ARRAY_LEN(columns),
    HISTORY_CELL = COLUMN_COUNT + 1,
};

/* Rows on their way to the server, column by column. */
typedef struct {
    Buf ids;
    WireArray arrays[COLUMN_COUNT + 1]; /* the last holds the histories */
    Buf history;
} Rows;

Store store_open(Job *job, const Tables *tables)
{
    const char *get = job_sql(job, "reputations/get");
    const SqlPiece pieces[] = {{"new_rows", job_sql(job, "reputations/new_rows")},
                               {"columns", job_sql(job, "reputations/columns")},
                               {0}};
    return (Store){
        .db = job->db,
        .rules = &((const Config *)job->config)->rules,
        .extras = &tables->reputation_extras,
        .get_sql = get,
        /* Without the lock, an edit made by hand during a batch would be overwritten. */
        .get_locked_sql = arena_printf(&job->arena, "%s FOR NO KEY UPDATE", get),
        .put_sql = job_sql_with(job, "reputations/put", pieces),
        .check_sql = job_sql_with(job, "reputations/find_altered", pieces),
    };
}

/* Lays the row over `reputation`. False if its history is damaged. */
static bool read_row(const PGresult *result, int row, Reputation *reputation)
{
    for (int i = 0; i < COLUMN_COUNT; i++)
        wire_read(result, row, i + 1, columns[i].type, (char *)reputation + columns[i].offset);
    return protobuf_decode(&reputation->history, PQgetvalue(result, row, HISTORY_CELL),
                           (size_t)PQgetlength(result, row, HISTORY_CELL));
}

bool store_get(const Store *store, const char *id, Reputation *reputation, Error *err)
{
    Buf ids = {0};
    sql_array_add(&ids, id);
    PGresult *result = wire_query(store->db, store->get_sql, sql_array_text(&ids), NULL, 0, err);
    buf_free(&ids);
    if (!result)
        return false;
    *reputation = rules_initial(store->rules);
    const bool ok = PQntuples(result) == 0 || read_row(result, 0, reputation);
    PQclear(result);
    if (ok)
        return true;
    history_free(&reputation->history);
    error_set(err, ERROR_FAILED, "the node's audit_history is damaged");
    return error_hint(err, "set it to '' to start its online score afresh");
}

static void add_row(Rows *rows, const char *id, const Reputation *reputation)
{
    sql_array_add(&rows->ids, id);
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        wire_add(&rows->arrays[i], (const char *)reputation + columns[i].offset);
    buf_clear(&rows->history);
    protobuf_encode(&reputation->history, &rows->history);
    wire_add_bytes(&rows->arrays[COLUMN_COUNT], buf_text(&rows->history), rows->history.length);
}

static void fold(const Rules *rules, NodeUpdate *node, Reputation *reputation)
{
    node->before = reputation->status;
    node->answered_at = TIMESTAMP_NONE;
    for (const Audit *audit = node->audits; audit && !node->is_unreadable; audit = audit->next) {
        if (!rules_apply(rules, reputation, audit->outcome, audit->time))
            break;
        node->counted++;
        if (rules_is_answer(audit->outcome))
            node->answered_at = reputation->updated_at;
    }
    node->after = reputation->status;
}

static void fold_all(const Rules *rules, const PGresult *stored, NodeUpdate *nodes, size_t count,
                     Rows *rows)
{
    Map row_of = {0};
    for (int row = 0; row < PQntuples(stored); row++)
        map_add(&row_of, PQgetvalue(stored, row, 0), (size_t)row);

    for (NodeUpdate *node = nodes; node < nodes + count; node++) {
        Reputation reputation = rules_initial(rules);
        size_t row = 0;
        node->counted = 0;
        const bool has_row = map_find(&row_of, node->id, &row);
        node->is_unreadable = has_row && !read_row(stored, (int)row, &reputation);
        if (!has_row)
            rules_carry_over(rules, &reputation, &node->in_nodes);
        fold(rules, node, &reputation);
        if (node->counted)
            add_row(rows, node->id, &reputation);
        history_free(&reputation.history);
    }
    map_free(&row_of);
}

/* A trigger can skip or change a write without an error, and the audits would be lost. */
static bool check_written(const Store *store, Rows *rows, Error *err)
{
    const TableExtra *cause = table_extras_find(store->extras, EXTRA_WRITE_TRIGGER | EXTRA_VIEW);
    if (!cause)
        return true;
    PGresult *altered = wire_query(store->db, store->check_sql, sql_array_text(&rows->ids),
                                   rows->arrays, ARRAY_LEN(rows->arrays), err);
    const bool ok = altered && PQntuples(altered) == 0;
    if (altered && !ok) {
        error_set(err, ERROR_FAILED, "%s did not store a reputation as it was written: see %s",
                  store->extras->table, cause->description);
        error_hint(err, "have the table's triggers leave the job's columns alone; updated_at, for "
                        "one, must stay the time of the latest audit");
    }
    PQclear(altered);
    return ok;
}

bool store_update(const Store *store, NodeUpdate *nodes, size_t count, Error *err)
{
    Rows rows = {.arrays[COLUMN_COUNT].type = WIRE_BYTEA};
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        rows.arrays[i].type = columns[i].type;
    Buf ids = {0};
    for (size_t i = 0; i < count; i++)
        sql_array_add(&ids, nodes[i].id);

    PGresult *result =
        wire_query(store->db, store->get_locked_sql, sql_array_text(&ids), NULL, 0, err);
    if (result)
        fold_all(store->rules, result, nodes, count, &rows);
    if (rows.ids.length) {
        PQclear(result);
        result = wire_query(store->db, store->put_sql, sql_array_text(&rows.ids), rows.arrays,
                            ARRAY_LEN(rows.arrays), err);
    }
    const bool ok = result && (!rows.ids.length || check_written(store, &rows, err));

    PQclear(result);
    for (size_t i = 0; i < ARRAY_LEN(rows.arrays); i++)
        buf_free(&rows.arrays[i].bytes);
    buf_free(&rows.history);
    buf_free(&rows.ids);
    buf_free(&ids);
    return ok;
}
