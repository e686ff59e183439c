#include "jobs/reputation/tables/reputations.h"

#include "common/base/map.h"
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/tables/binary_format.h"
#include "jobs/reputation/tables/protobuf.h"

/* The columns between id and audit_history, in the order of get.sql and new_rows.sql. */
static const struct {
    BinaryType type;
    size_t offset;
} columns[] = {
    {BINARY_BIGINT, offsetof(Reputation, audit_success_count)},
    {BINARY_BIGINT, offsetof(Reputation, total_audit_count)},
    {BINARY_TIME, offsetof(Reputation, created_at)},
    {BINARY_TIME, offsetof(Reputation, updated_at)},
    {BINARY_TIME, offsetof(Reputation, status.vetted_at)},
    {BINARY_TIME, offsetof(Reputation, status.contained)},
    {BINARY_TIME, offsetof(Reputation, status.unknown_audit_suspended)},
    {BINARY_TIME, offsetof(Reputation, status.offline_suspended)},
    {BINARY_TIME, offsetof(Reputation, under_review)},
    {BINARY_TIME, offsetof(Reputation, status.disqualified)},
    {BINARY_BIGINT, offsetof(Reputation, status.disqualification_reason)},
    {BINARY_DOUBLE, offsetof(Reputation, online_score)},
    {BINARY_DOUBLE, offsetof(Reputation, audit.alpha)},
    {BINARY_DOUBLE, offsetof(Reputation, audit.beta)},
    {BINARY_DOUBLE, offsetof(Reputation, unknown.alpha)},
    {BINARY_DOUBLE, offsetof(Reputation, unknown.beta)},
};

enum {
    COLUMN_COUNT = ARRAY_LEN(columns),
    HISTORY_CELL = COLUMN_COUNT + 1,
};

/* The rows to write, as one array for each column. */
typedef struct {
    Buf ids;
    BinaryArray arrays[COLUMN_COUNT + 1]; /* the last holds the histories */
    Buf history;
} Rows;

Reputations reputations_open(Job *job, const Tables *tables)
{
    const char *get = job_sql(job, "reputations/get");
    const bool is_stamped =
        table_extras_find(&tables->reputation_extras, EXTRA_BEFORE_UPDATE) != NULL;
    const SqlPiece pieces[] = {{"is_stamped", is_stamped ? "true" : "false"},
                               {"new_rows", job_sql(job, "reputations/new_rows")},
                               {"columns", job_sql(job, "reputations/columns")},
                               {0}};
    return (Reputations){
        .db = job->db,
        .rules = &reputation_config_of(job)->rules,
        .extras = &tables->reputation_extras,
        .is_stamped = is_stamped,
        .get_sql = get,
        /* Without the lock, an edit made by hand during a batch would be overwritten. */
        .get_locked_sql = arena_printf(&job->arena, "%s FOR NO KEY UPDATE", get),
        .put_sql = job_sql_with(job, "reputations/put", pieces),
        .check_sql = job_sql_with(job, "reputations/find_altered", pieces),
    };
}

/*
 * Copies the row's values into `reputation`, except for NULLs. Returns false if its history is
 * damaged.
 */
static bool read_row(const PGresult *result, int row, Reputation *reputation)
{
    for (int i = 0; i < COLUMN_COUNT; i++)
        binary_format_read(result, row, i + 1, columns[i].type,
                           (char *)reputation + columns[i].offset);
    return protobuf_decode(&reputation->history, PQgetvalue(result, row, HISTORY_CELL),
                           (size_t)PQgetlength(result, row, HISTORY_CELL));
}

bool reputations_get(const Reputations *reputations, const char *id, Reputation *reputation,
                     Error *err)
{
    Buf ids = {0};
    sql_array_add(&ids, id);
    PGresult *result = binary_format_query(reputations->db, reputations->get_sql,
                                           sql_array_text(&ids), NULL, 0, err);
    buf_free(&ids);
    if (!result)
        return false;
    *reputation = audit_rules_initial(reputations->rules);
    const bool ok = PQntuples(result) == 0 || read_row(result, 0, reputation);
    PQclear(result);
    if (ok)
        return true;
    audit_history_free(&reputation->history);
    error_set(err, ERROR_FAILED, "the node's audit_history is damaged");
    return error_hint(err, "set it to '' to start its online score afresh");
}

static void add_row(Rows *rows, const char *id, const Reputation *reputation)
{
    sql_array_add(&rows->ids, id);
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        binary_format_add(&rows->arrays[i], (const char *)reputation + columns[i].offset);
    buf_clear(&rows->history);
    protobuf_encode(&reputation->history, &rows->history);
    binary_format_add_bytes(&rows->arrays[COLUMN_COUNT], buf_text(&rows->history),
                            rows->history.length);
}

static void apply_audits(const Rules *rules, NodeUpdate *node, Reputation *reputation)
{
    node->before = reputation->status;
    node->answered_at = TIMESTAMP_NONE;
    for (const Audit *audit = node->audits; audit && !node->is_unreadable; audit = audit->next) {
        if (!audit_rules_apply(rules, reputation, audit->outcome, audit->time))
            break;
        node->counted++;
        if (audit_rules_is_answer(audit->outcome))
            node->answered_at = reputation->updated_at;
    }
    node->after = reputation->status;
}

static void apply_to_all(const Reputations *reputations, const PGresult *stored, NodeUpdate *nodes,
                         size_t count, Rows *rows)
{
    const Rules *rules = reputations->rules;
    Map row_of = {0};
    for (int row = 0; row < PQntuples(stored); row++)
        map_add(&row_of, PQgetvalue(stored, row, 0), (size_t)row);

    for (NodeUpdate *node = nodes; node < nodes + count; node++) {
        Reputation reputation = audit_rules_initial(rules);
        size_t row = 0;
        node->counted = 0;
        const bool has_row = map_find(&row_of, node->id, &row);
        node->is_unreadable = has_row && !read_row(stored, (int)row, &reputation);
        if (!has_row)
            audit_rules_carry_over(rules, &reputation, &node->in_nodes);
        else if (reputations->is_stamped)
            audit_rules_recover_clock(&reputation);
        apply_audits(rules, node, &reputation);
        if (node->counted)
            add_row(rows, node->id, &reputation);
        audit_history_free(&reputation.history);
    }
    map_free(&row_of);
}

/* A trigger can skip or change a write without an error, and the audits would be lost. */
static bool check_written(const Reputations *reputations, Rows *rows, Error *err)
{
    const TableExtra *cause =
        table_extras_find(reputations->extras, EXTRA_WRITE_TRIGGER | EXTRA_VIEW);
    if (!cause)
        return true;
    PGresult *altered =
        binary_format_query(reputations->db, reputations->check_sql, sql_array_text(&rows->ids),
                            rows->arrays, ARRAY_LEN(rows->arrays), err);
    const bool ok = altered && PQntuples(altered) == 0;
    if (altered && !ok) {
        error_set(err, ERROR_FAILED, "%s did not store a reputation as it was written: see %s",
                  reputations->extras->table, cause->description);
        error_hint(err, "have the table's triggers leave the job's columns alone");
    }
    PQclear(altered);
    return ok;
}

bool reputations_update(const Reputations *reputations, NodeUpdate *nodes, size_t count, Error *err)
{
    Rows rows = {.arrays[COLUMN_COUNT].type = BINARY_BYTEA};
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        rows.arrays[i].type = columns[i].type;
    Buf ids = {0};
    for (size_t i = 0; i < count; i++)
        sql_array_add(&ids, nodes[i].id);

    PGresult *result = binary_format_query(reputations->db, reputations->get_locked_sql,
                                           sql_array_text(&ids), NULL, 0, err);
    if (result)
        apply_to_all(reputations, result, nodes, count, &rows);
    if (rows.ids.length) {
        PQclear(result);
        result =
            binary_format_query(reputations->db, reputations->put_sql, sql_array_text(&rows.ids),
                                rows.arrays, ARRAY_LEN(rows.arrays), err);
    }
    const bool ok = result && (!rows.ids.length || check_written(reputations, &rows, err));

    PQclear(result);
    for (size_t i = 0; i < ARRAY_LEN(rows.arrays); i++)
        buf_free(&rows.arrays[i].bytes);
    buf_free(&rows.history);
    buf_free(&rows.ids);
    buf_free(&ids);
    return ok;
}
