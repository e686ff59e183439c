#include "jobs/reputation/tables/audit_queue.h"

#include "common/base/map.h"
#include "jobs/kit/copy.h"
#include "jobs/reputation/config/reputation_config.h"

#include <string.h>

/* The columns of take.sql. */
enum {
    CELL_ID,
    CELL_NODE,
    CELL_OUTCOME,
    CELL_TIME,
};

/* COPY takes no parameters, so the values are put into its text. */
static const char *take_sql(const AuditQueue *queue, Arena *arena)
{
    const SqlPiece values[] = {
        {"since", sql_quote_text(arena, DB_TIME(queue->since))},
        {"due_by", sql_quote_text(arena, DB_TIME(queue->due_by))},
        {"batch_size", arena_strdup(arena, DB_INT(queue->batch_size))},
        {0},
    };
    return job_sql_in(queue->job, arena, "queue/take", values);
}

bool audit_queue_open(AuditQueue *queue, Job *job, const Tables *tables, int64_t batch_size,
                      Error *err)
{
    PGresult *now = db_query(job->db, "SELECT now()", DB_NO_ARGS, err);
    if (!now)
        return false;
    const Timestamp due_by = db_time(now, 0, 0);
    PQclear(now);

    const char *keep = job->dry_run ? "SELECT FROM malformed"
                                    : "INSERT INTO rota_reputation.set_aside (queue, id, "
                                      "node_id, outcome, audited_at, reason) TABLE malformed";
    *queue = (AuditQueue){
        .job = job,
        .db = job->db,
        .dry_run = job->dry_run,
        .name = tables->queue,
        .extras = &tables->queue_extras,
        .count_next_sql = job_sql(job, "queue/count_next"),
        .due_by = due_by,
        .since = timestamp_from_civil(&(CivilTime){.year = 1, .month = 1, .day = 1}),
        .batch_size = batch_size,
        .malformed_sql = arena_printf(&job->arena, "%s %s", job_sql(job, "queue/malformed"), keep),
        .count_sql = job_expand(job, &job->arena,
                                "SELECT count(*) FROM ${audit_outcomes} WHERE ($2 AND "
                                "audited_at <= $1) OR (NOT $2 AND audited_at > $1)",
                                NULL),
    };
    return true;
}

bool audit_queue_check_usable(const AuditQueue *queue, Error *err)
{
    const TableNames *names = &reputation_config_of(queue->job)->tables;
    bool is_all_bad = false;
    if (!db_query_bool(queue->db, job_sql(queue->job, "queue/is_all_bad"),
                       DB_ARGS(DB_TIME(queue->due_by)), &is_all_bad, err))
        return false;
    if (!is_all_bad)
        return true;
    error_set(err, ERROR_FAILED,
              "no audit in %s can be applied: each is malformed or of a node that is not in %s",
              names->audit_outcomes, names->nodes);
    return error_hint(err,
                      "add the nodes or correct the audits, or pass --force to set them aside");
}

bool audit_queue_set_aside_malformed(const AuditQueue *queue, int64_t *count, Error *err)
{
    return db_run(queue->db, queue->malformed_sql, DB_ARGS(DB_TIME(queue->due_by)), count, err);
}

static NodeAudits *node_named(AuditBatch *batch, Map *positions, const CopyField *id)
{
    size_t at = 0;
    if (map_find_bytes(positions, id->data, id->length, &at))
        return &batch->nodes[at];
    const NodeAudits node = {.id = arena_strndup(&batch->arena, id->data, id->length)};
    map_add_bytes(positions, node.id, id->length, batch->node_count);
    MEM_PUSH(batch->nodes, batch->node_count, batch->node_capacity, node);
    return &batch->nodes[batch->node_count - 1];
}

/* take.sql returns only valid outcomes, and their first letters are enough to tell them apart. */
static Outcome outcome_named(const CopyField *name)
{
    Outcome outcome = OUTCOME_SUCCESS;
    while (outcome < OUTCOME_CONTAINED && *audit_rules_outcome_names[outcome] != *name->data)
        outcome++;
    return outcome;
}

static void add_audit(AuditBatch *batch, Map *positions, const CopyOut *row)
{
    const CopyField *id = &row->fields[CELL_ID];
    Audit *audit = arena_alloc(&batch->arena, 1, offsetof(Audit, id) + id->length + 1);
    audit->time = copy_time(row, CELL_TIME);
    audit->outcome = outcome_named(&row->fields[CELL_OUTCOME]);
    if (id->data)
        memcpy(audit->id, id->data, id->length);

    NodeAudits *node = node_named(batch, positions, &row->fields[CELL_NODE]);
    *(node->last ? &node->last->next : &node->first) = audit;
    node->last = audit;
    node->count++;
    batch->audit_count++;
}

static int compare_nodes(const void *left, const void *right)
{
    return strcmp(((const NodeAudits *)left)->id, ((const NodeAudits *)right)->id);
}

static bool delete_batch(AuditQueue *queue, AuditBatch *batch, Error *err)
{
    Map positions = {0};
    CopyOut out = {0};
    bool more = true;
    bool ok = copy_out_start(&out, queue->db, take_sql(queue, &batch->arena), err);
    while (ok && (ok = copy_out_next(&out, &more, err)) && more) {
        add_audit(batch, &positions, &out);
        /*
         * A dry run is one transaction, so each scan would otherwise pass over all the rows that
         * earlier batches deleted.
         */
        if (queue->dry_run)
            queue->since = copy_time(&out, CELL_TIME);
    }
    copy_out_close(&out);
    map_free(&positions);

    /* Neighbouring ids share index pages. */
    if (batch->nodes)
        qsort(batch->nodes, batch->node_count, sizeof *batch->nodes, compare_nodes);
    return ok;
}

bool audit_queue_take(AuditQueue *queue, AuditBatch *batch, Error *err)
{
    /* A trigger can skip a DELETE without an error, which would look like the end of the queue. */
    const TableExtra *cause = table_extras_find(queue->extras, EXTRA_DELETE_ACTION | EXTRA_VIEW);
    int64_t expected = 0;
    if ((cause && !db_query_int(queue->db, queue->count_next_sql,
                                DB_ARGS(DB_TIME(queue->due_by), DB_INT(queue->batch_size)),
                                &expected, err)) ||
        !delete_batch(queue, batch, err))
        return false;
    if (!cause || batch->audit_count >= expected)
        return true;
    error_set(err, ERROR_FAILED, "%s kept audits that were to be deleted: see %s",
              queue->extras->table, cause->description);
    return error_hint(err, "have the table's triggers let this role's deletions through");
}

static bool copy_rejected(const AuditQueue *queue, const NodeAudits *node, CopyIn *in, Error *err)
{
    if (!in->db && !copy_in_start(in, queue->db,
                                  "COPY rota_reputation.set_aside (queue, id, node_id, "
                                  "outcome, audited_at, reason) FROM STDIN",
                                  err))
        return false;
    for (const Audit *audit = node->first; audit; audit = audit->next) {
        copy_add_text(in, queue->name);
        copy_add_text(in, audit->id);
        copy_add_text(in, node->id);
        copy_add_text(in, audit_rules_outcome_names[audit->outcome]);
        copy_add_time(in, audit->time);
        copy_add_text(in, node->rejection);
        if (!copy_end_row(in, err))
            return false;
    }
    return true;
}

bool audit_queue_set_aside(const AuditQueue *queue, const AuditBatch *batch, Error *err)
{
    CopyIn in = {0};
    bool ok = true;
    for (size_t i = 0; ok && !queue->dry_run && i < batch->node_count; i++)
        ok = !batch->nodes[i].rejection || copy_rejected(queue, &batch->nodes[i], &in, err);
    ok = ok && (!in.db || copy_in_finish(&in, NULL, err));
    copy_in_abort(&in);
    return ok;
}

bool audit_queue_count(const AuditQueue *queue, bool due, int64_t *count, Error *err)
{
    return db_query_int(queue->db, queue->count_sql, DB_ARGS(DB_TIME(queue->due_by), DB_BOOL(due)),
                        count, err);
}

void audit_queue_free_batch(AuditBatch *batch)
{
    free(batch->nodes);
    arena_free(&batch->arena);
    *batch = (AuditBatch){0};
}
