/*
 * The apply command, which drains the queue of audits.
 *
 * Each batch is one transaction. It deletes the oldest audits from the queue, groups them by node,
 * applies them to the reputations, and sets aside those that cannot count. Last of all it locks and
 * writes the nodes whose status changed, so the application's rows are locked only briefly. Because
 * an audit is deleted in the transaction that counts it, it counts exactly once however the run
 * ends.
 *
 * The last batch also compares all nodes with their reputations, and repairs those that differ.
 */
#include "common/base/log.h"
#include "jobs/kit/progress.h"
#include "jobs/reputation/apply/status_changes.h"
#include "jobs/reputation/commands.h"
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/tables/audit_queue.h"
#include "jobs/reputation/tables/nodes.h"
#include "jobs/reputation/tables/reputation_tables.h"

enum {
    /*
     * To bound memory, a batch's nodes are applied in groups, with about this many history windows
     * in a group.
     */
    GROUP_WINDOWS = 64 * 1024,
    GROUP_MOST_NODES = 2000,
};

/*
 * The planner's statistics say little about a queue, which is empty one minute and huge the next.
 * Without these settings it may read a whole table for every batch, or for every group.
 */
#define PREFER_INDEXES                                                                             \
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off;"                           \
    "SET LOCAL work_mem = '64MB'"
#define PLAN_FREELY "SET LOCAL enable_seqscan TO DEFAULT; SET LOCAL enable_bitmapscan TO DEFAULT"

typedef struct {
    int64_t applied;
    int64_t ignored;
    int64_t set_aside;
    int64_t reputations_written;
    int64_t nodes_written;
    int64_t repaired;
} Counts;

/* What a transaction did. It joins the run's totals only once it has committed. */
typedef struct {
    AuditBatch audits;
    Counts counts;
    StatusChange *changes;
    size_t change_count;
    size_t change_capacity;
    bool is_last;
} Batch;

typedef struct {
    Job *job;
    Tables tables;
    AuditQueue queue;
    Reputations reputations;
    Nodes nodes;
    int64_t batch_size;
    size_t group_size;

    Batch batch;
    int64_t batches;
    Counts counts;
    int64_t waiting;
    StatusChanges changed;
} Run;

static void free_batch(Batch *batch)
{
    audit_queue_free_batch(&batch->audits);
    free(batch->changes);
    *batch = (Batch){0};
}

static void reject(Batch *batch, NodeAudits *node, const char *reason)
{
    node->rejection = reason;
    batch->counts.set_aside += (int64_t)node->count;
}

static void note_update(Batch *batch, NodeAudits *node, const NodeUpdate *update)
{
    if (update->is_unreadable) {
        reject(batch, node, "damaged audit_history");
        return;
    }
    batch->counts.applied += update->counted;
    batch->counts.ignored += (int64_t)node->count - update->counted;
    batch->counts.reputations_written += update->counted > 0;

    /* A containment that the reputation had as well is over, whatever time it bears. */
    const bool may_release =
        audit_rules_is_set(update->in_nodes.contained) && audit_rules_is_set(update->answered_at);
    const Timestamp answered_at =
        may_release ? MAX(update->answered_at, update->before.contained) : TIMESTAMP_NONE;
    if (may_release || !audit_rules_same_status(&update->before, &update->after)) {
        const StatusChange change = {node->id, update->before, update->after, answered_at};
        MEM_PUSH(batch->changes, batch->change_count, batch->change_capacity, change);
    }
}

static bool apply_group(Run *run, NodeAudits *group, size_t count, Error *err)
{
    Arena scratch = {0};
    const TextList ids = {arena_alloc(&scratch, count, sizeof *ids.items), count};
    NodeRow *rows = arena_alloc(&scratch, count, sizeof *rows);
    NodeUpdate *updates = arena_alloc(&scratch, count, sizeof *updates);
    for (size_t i = 0; i < count; i++)
        ids.items[i] = group[i].id;
    bool ok = nodes_look_up(&run->nodes, ids, rows, err);

    size_t active = 0;
    for (size_t i = 0; i < count; i++)
        if (rows[i].state == NODE_ACTIVE)
            updates[active++] = (NodeUpdate){
                .id = group[i].id, .audits = group[i].first, .in_nodes = rows[i].status};
    ok = ok && reputations_update(&run->reputations, updates, active, err);

    for (size_t i = 0; ok && i < count; i++) {
        if (rows[i].state == NODE_ACTIVE)
            note_update(&run->batch, &group[i], updates++);
        else if (rows[i].state == NODE_RETIRED)
            run->batch.counts.ignored += (int64_t)group[i].count;
        else
            reject(&run->batch, &group[i], "unknown node");
    }
    arena_free(&scratch);
    return ok;
}

static bool sync_changes(Run *run, Error *err)
{
    Batch *batch = &run->batch;
    for (size_t at = 0; at < batch->change_count; at += GROUP_MOST_NODES)
        if (!nodes_sync(&run->nodes, batch->changes + at,
                        MIN(GROUP_MOST_NODES, batch->change_count - at),
                        &batch->counts.nodes_written, err))
            return false;
    return true;
}

/* Compares all nodes with their reputations, which a run does once, in its last batch. */
static bool repair_nodes(Run *run, Error *err)
{
    Counts *counts = &run->batch.counts;
    if (!db_exec(run->job->db, PLAN_FREELY, err) ||
        !nodes_sync(&run->nodes, NULL, 0, &counts->repaired, err))
        return false;
    counts->nodes_written += counts->repaired;
    return true;
}

static bool apply_batch(Db *db, void *context, Error *err)
{
    Run *run = context;
    Batch *batch = &run->batch;
    AuditBatch *audits = &batch->audits;
    free_batch(batch); /* this may be a second try */
    if (!reputation_tables_lock(run->job, err) ||
        (run->batches == 0 &&
         !audit_queue_set_aside_malformed(&run->queue, &batch->counts.set_aside, err)) ||
        !db_exec(db, PREFER_INDEXES, err) || !audit_queue_take(&run->queue, audits, err))
        return false;
    batch->is_last = audits->audit_count < run->batch_size;

    for (size_t at = 0; at < audits->node_count; at += run->group_size)
        if (!apply_group(run, audits->nodes + at, MIN(run->group_size, audits->node_count - at),
                         err))
            return false;
    return audit_queue_set_aside(&run->queue, audits, err) &&
           (run->job->dry_run ||
            (sync_changes(run, err) && (!batch->is_last || repair_nodes(run, err))));
}

static void add_to_totals(Run *run)
{
    const Counts *counts = &run->batch.counts;
    run->batches++;
    run->counts.applied += counts->applied;
    run->counts.ignored += counts->ignored;
    run->counts.set_aside += counts->set_aside;
    run->counts.reputations_written += counts->reputations_written;
    run->counts.nodes_written += counts->nodes_written;
    run->counts.repaired += counts->repaired;
    for (size_t i = 0; i < run->batch.change_count; i++)
        status_changes_add(&run->changed, &run->batch.changes[i]);
}

/* A dry run is one transaction, rolled back, so that each batch builds on those before it. */
static bool drain(Run *run, Error *err)
{
    Db *db = run->job->db;
    const bool dry_run = run->job->dry_run;
    int64_t due = 0;
    if (!audit_queue_count(&run->queue, false, &run->waiting, err) ||
        (!log_is_quiet() && !audit_queue_count(&run->queue, true, &due, err)))
        return false;

    Progress progress;
    progress_start(&progress, "applying", due, "audits");
    bool ok = !dry_run || db_exec(db, "BEGIN", err);
    while (ok && !run->batch.is_last) {
        ok = dry_run ? apply_batch(db, run, err) : db_transaction(db, apply_batch, run, err);
        if (ok) {
            add_to_totals(run);
            progress_add(&progress, run->batch.audits.audit_count);
        }
    }
    progress_finish(&progress);
    if (ok && dry_run)
        ok = db_exec(db, PLAN_FREELY, err) &&
             nodes_count_unsynced(&run->nodes, run->changed.changes, run->changed.count,
                                  &run->counts.nodes_written, err);
    db_rollback(db);
    return ok;
}

static void add_count(Buf *summary, int64_t count, const char *what)
{
    if (count)
        buf_printf(summary, ", %s %s", text_count(count).text, what);
}

static void report(const Run *run)
{
    Job *job = run->job;
    const Counts *counts = &run->counts;
    job_set_count(job, "applied", counts->applied);
    job_set_count(job, "ignored", counts->ignored);
    job_set_count(job, "set_aside", counts->set_aside);
    job_set_count(job, "waiting", run->waiting);
    job_set_count(job, "reputations_written", counts->reputations_written);
    job_set_count(job, "nodes_written", counts->nodes_written);
    job_set_count(job, "repaired", counts->repaired);

    Buf summary = {0};
    buf_printf(&summary, "%s %s", job->dry_run ? "would apply" : "applied",
               text_quantity(counts->applied, "audit", "audits").text);
    add_count(&summary, counts->ignored, "ignored");
    add_count(&summary, counts->set_aside, "set aside");
    add_count(&summary, run->waiting, "not yet due");
    buf_printf(&summary, "; %s %s", job->dry_run ? "would write" : "wrote",
               text_quantity(counts->nodes_written, "node", "nodes").text);
    add_count(&summary, counts->repaired, "repaired");
    const size_t routine = summary.length;
    status_changes_report(&run->changed, job, run->tables.id_kind, &summary);
    job_set(job, "quiet",
            json_boolean(summary.length == routine && !counts->set_aside && !counts->repaired));
    job_summary(job, "%s", buf_text(&summary));
    buf_free(&summary);

    if (counts->set_aside && !job->dry_run)
        log_warn("set aside %s: see table rota_reputation.set_aside",
                 text_quantity(counts->set_aside, "audit", "audits").text);
}

static bool run_apply(Job *job, Error *err)
{
    const ReputationConfig *config = job->config;
    const size_t windows = audit_history_full_count(&config->rules.audit_history);
    Run run = {
        .job = job,
        .batch_size = config->batch_size,
        .group_size = MIN(GROUP_WINDOWS / windows, GROUP_MOST_NODES),
    };
    cli_read(&job->args, "batch-size", &run.batch_size);
    if (!reputation_tables_open(job, &run.tables, err) ||
        !reputation_tables_check_for_apply(job, &run.tables, err) ||
        !audit_queue_open(&run.queue, job, &run.tables, run.batch_size, err) ||
        !(cli_has(&job->args, "force") || audit_queue_check_usable(&run.queue, err)) ||
        !(job->dry_run || job_migrate(job, err)))
        return false;
    run.reputations = reputations_open(job, &run.tables);
    run.nodes = nodes_open(job, &run.tables);

    const bool ok = drain(&run, err);
    /*
     * Report even after a failure, because no later run will mention the batches that were
     * committed.
     */
    if (run.batches)
        report(&run);
    free_batch(&run.batch);
    status_changes_free(&run.changed);
    return ok;
}

static const Option options[] = {
    {"batch-size", "N", "audits in each transaction, instead of the setting batch_size",
     .type = {VALUE_INTEGER, 1, CONFIG_MAX_BATCH_SIZE}},
    {"force", .help = "go on even if every audit that is due has to be set aside"},
    {0},
};

const JobCommand reputation_apply_command = {
    .command = {.name = "apply",
                .summary = "Drain the queue of audits into the reputations, and sync the nodes",
                .details = "Every audit counts exactly once, at its own time, whatever the batch "
                           "size.",
                .options = {options}},
    .run = run_apply,
    .writes = true,
};
