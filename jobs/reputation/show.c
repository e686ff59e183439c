/* The show command, which prints one node's scores and explains its status. */
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/reputation/commands.h"
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/rules/explain.h"
#include "jobs/reputation/tables/reputation_tables.h"
#include "jobs/reputation/tables/reputations.h"

#include <stdio.h>

typedef struct {
    const char *shown_id;
    Reputation reputation;
    bool has_exited;
    bool is_in_sync;
    bool is_flagged_contained; /* by a boolean in nodes alone, so the time is unknown */
    int64_t queued;
} NodeReport;

/*
 * Adds what the nodes table and the queue say. A disqualification or containment in nodes overrules
 * the reputation.
 */
static bool read_node(Job *job, const char *id, NodeReport *report, Error *err)
{
    Buf ids = {0};
    sql_array_add(&ids, id);
    PGresult *row =
        db_query(job->db, job_sql(job, "show"), DB_ARGS(sql_array_text(&ids), NULL, NULL), err);
    buf_free(&ids);
    if (!row)
        return false;
    const bool found = PQntuples(row) > 0;
    if (found) {
        Status *status = &report->reputation.status;
        if (!audit_rules_is_set(status->disqualified) && db_text(row, 0, 0)) {
            status->disqualified = db_time(row, 0, 0);
            status->disqualification_reason = db_text(row, 0, 1) ? db_int(row, 0, 1) : REASON_NONE;
        }
        const Timestamp contained = db_time(row, 0, 5);
        if (contained > TIMESTAMP_NONE + 1)
            status->contained = contained;
        report->is_flagged_contained =
            audit_rules_is_set(contained) && !audit_rules_is_set(status->contained);
        report->has_exited = db_bool(row, 0, 2);
        report->is_in_sync = db_bool(row, 0, 3);
        report->queued = db_int(row, 0, 4);
    }
    PQclear(row);
    return found || error_set(err, ERROR_USAGE, "there is no node %s in table %s", report->shown_id,
                              reputation_config_of(job)->tables.nodes);
}

static json_t *explain(Job *job, const Rules *rules, const NodeReport *report)
{
    json_t *lines = json_array();
    if (report->has_exited) {
        json_array_append_new(lines, json_string("It has exited, so its audits are not counted."));
    } else {
        const TextList sentences = explain_reputation(&job->arena, rules, &report->reputation);
        for (size_t i = 0; i < sentences.count; i++)
            json_array_append_new(lines, json_string(sentences.items[i]));
    }
    if (report->is_flagged_contained)
        json_array_append_new(
            lines, json_string("Contained, until its next success, failure or unknown error."));
    if (report->queued)
        json_array_append_new(
            lines, json_sprintf("%s in the queue.",
                                text_quantity(report->queued, "audit is", "audits are").text));
    if (!report->is_in_sync)
        json_array_append_new(lines, json_string("The two tables disagree about it, until the next "
                                                 "apply repairs that."));
    return lines;
}

static json_t *windows_json(const AuditHistory *history)
{
    json_t *windows = json_array();
    for (const Window *at = history->windows; json_array_size(windows) < history->count; at++)
        json_array_append_new(windows,
                              json_pack("{so si si}", "window_start", tojson_time(at->start),
                                        "online_count", at->online, "total_count", at->total));
    return windows;
}

static void set_result(Job *job, const NodeReport *report)
{
    const Reputation *node = &report->reputation;
    const Status *status = &node->status;
    const int64_t reason = status->disqualification_reason;
    job_set(job, "id", tojson_text(report->shown_id));
    job_set(job, "standing", json_string(explain_standing(status)));
    job_set(job, "healthy", json_boolean(audit_rules_is_healthy(status)));
    job_set_count(job, "audit_success_count", node->audit_success_count);
    job_set_count(job, "total_audit_count", node->total_audit_count);
    job_set(job, "created_at", tojson_time(node->created_at));
    job_set(job, "updated_at", tojson_time(node->updated_at));
    job_set(job, "vetted_at", tojson_time(status->vetted_at));
    job_set(job, "contained", tojson_time(status->contained));
    job_set(job, "unknown_audit_suspended", tojson_time(status->unknown_audit_suspended));
    job_set(job, "offline_suspended", tojson_time(status->offline_suspended));
    job_set(job, "under_review", tojson_time(node->under_review));
    job_set(job, "disqualified", tojson_time(status->disqualified));
    job_set(job, "disqualification_reason",
            reason == REASON_NONE ? json_null() : json_integer(reason));
    job_set(job, "audit_score", tojson_number(audit_rules_score(node->audit)));
    job_set(job, "audit_reputation_alpha", tojson_number(node->audit.alpha));
    job_set(job, "audit_reputation_beta", tojson_number(node->audit.beta));
    job_set(job, "unknown_audit_score", tojson_number(audit_rules_score(node->unknown)));
    job_set(job, "unknown_audit_reputation_alpha", tojson_number(node->unknown.alpha));
    job_set(job, "unknown_audit_reputation_beta", tojson_number(node->unknown.beta));
    job_set(job, "online_score", tojson_number(node->online_score));
    job_set(job, "audit_history", windows_json(&node->history));
    job_set(job, "exited", json_boolean(report->has_exited));
    job_set(job, "in_sync", json_boolean(report->is_in_sync));
    job_set_count(job, "queued", report->queued);
    job_summary(job, "%s is %s and %s, after %s (%s successful)", report->shown_id,
                explain_standing(status),
                audit_rules_is_healthy(status) ? "healthy" : "not healthy",
                text_quantity(node->total_audit_count, "audit", "audits").text,
                text_count(node->audit_success_count).text);
}

static void add_evidence(Table *table, const char *name, Evidence evidence, const char *penalty,
                         double limit)
{
    table_add(table, "%s", name);
    table_add(table, "%.4f", audit_rules_score(evidence));
    table_colour(table, audit_rules_score(evidence) <= limit ? COLOUR_RED : COLOUR_GREEN);
    table_add(table, "%s at %g or below", penalty, limit);
    table_add(table, "alpha %.6g, beta %.6g", evidence.alpha, evidence.beta);
}

static void print(const Rules *rules, const Reputation *node, const json_t *lines)
{
    const double threshold = rules->audit_history.offline_threshold;
    Table table;
    table_init(&table, (const char *const[]){"SCORE", ">VALUE", "LIMIT", "FROM", NULL});
    add_evidence(&table, "audit", node->audit, "disqualified", rules->audit_dq);
    add_evidence(&table, "unknown", node->unknown, "suspended", rules->unknown_audit_dq);
    table_add(&table, "online");
    table_add(&table, "%.4f", node->online_score);
    table_colour(&table, node->online_score < threshold ? COLOUR_RED : COLOUR_GREEN);
    if (rules->audit_history.offline_suspension_enabled)
        table_add(&table, "suspended below %g", threshold);
    else
        table_add(&table, "none");
    table_add(&table, "%s", text_quantity((int64_t)node->history.count, "window", "windows").text);
    table_print(&table);

    putchar('\n');
    for (size_t i = 0; i < json_array_size(lines); i++)
        puts(json_string_value(json_array_get(lines, i)));
    putchar('\n');
}

static bool show_node(Job *job, const Tables *tables, const char *id, Error *err)
{
    const Reputations reputations = reputations_open(job, tables);
    NodeReport report = {.shown_id = node_id_shown(tables->id_kind, id)};
    const bool ok = job_begin_snapshot(job, err) &&
                    reputations_get(&reputations, id, &report.reputation, err) &&
                    read_node(job, id, &report, err);
    db_rollback(job->db);
    if (ok) {
        json_t *lines = explain(job, reputations.rules, &report);
        if (!job->json)
            print(reputations.rules, &report.reputation, lines);
        set_result(job, &report);
        job_set(job, "explanation", lines);
    }
    audit_history_free(&report.reputation.history);
    return ok;
}

static bool run_show(Job *job, Error *err)
{
    Tables tables;
    Buf id = {0};
    const bool ok = reputation_tables_open(job, &tables, err) &&
                    reputation_tables_check_visible(job, &tables, err) &&
                    node_id_parse(tables.id_kind, cli_operand(&job->args, 0), &id, err) &&
                    show_node(job, &tables, buf_text(&id), err);
    buf_free(&id);
    return ok;
}

const JobCommand reputation_show_command = {
    .command = {.name = "show",
                .operands = "NODE",
                .summary = "Explain a node's standing",
                .details = "NODE is its id, in hex where ids are bytea."},
    .run = run_show,
};
