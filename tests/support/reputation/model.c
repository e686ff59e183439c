#include "tests/support/reputation/model.h"

#include "common/db/sql.h"

#define STATUS                                                                                     \
    "id, vetted_at, contained, unknown_audit_suspended, offline_suspended, disqualified, "         \
    "disqualification_reason"
#define EVERYTHING                                                                                 \
    STATUS ", audit_success_count, total_audit_count, created_at, updated_at, under_review, "      \
           "online_score, audit_reputation_alpha, audit_reputation_beta, "                         \
           "unknown_audit_reputation_alpha, unknown_audit_reputation_beta"

static const SqlPiece shipped[] = {
    {"initial_alpha", "1000"},
    {"audit_lambda", "0.999"},
    {"audit_dq", "0.96"},
    {"audit_count", "100"},
    {"minimum_node_age", "interval '21 days'"},
    {"tracking_period", "interval '30 days'"},
    {"grace_period", "interval '7 days'"},
    {"dq_enabled", "false"},
    {0},
};

static const SqlPiece harsh[] = {
    {"initial_alpha", "10"},
    {"audit_lambda", "0.9"},
    {"audit_dq", "0.6"},
    {"audit_count", "12"},
    {"minimum_node_age", "interval '2 days'"},
    {"tracking_period", "interval '1 day'"},
    {"grace_period", "interval '1 day'"},
    {"dq_enabled", "true"},
    {0},
};

void model_write_settings(const char *yaml)
{
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/reputation.yaml", yaml);
}

void model_install(ModelRules rules)
{
    const char *sql = sandbox_read(sandbox_source_path("tests/support/reputation/model.sql"));
    sql_exec("%s", sql_expand(test_arena(), sql, rules == MODEL_HARSH ? harsh : shipped));
    if (rules == MODEL_HARSH)
        model_write_settings(
            "{initial_alpha: 10, audit_lambda: 0.9, audit_dq: 0.6, audit_count: 12,\n"
            " minimum_node_age: 2d, suspension_grace_period: 1d, suspension_dq_enabled: true,\n"
            " audit_history: {tracking_period: 1d, grace_period: 1d, offline_dq_enabled: true}}\n");
}

static void assert_same_rows(const char *ours, const char *model)
{
    assert_string_equal(sql_text("(%s EXCEPT %s) UNION ALL (%s EXCEPT %s) ORDER BY 1 LIMIT 2", ours,
                                 model, model, ours),
                        "");
}

void model_assert_equal(void)
{
    assert_same_rows("SELECT " EVERYTHING " FROM reputations",
                     "SELECT " EVERYTHING " FROM model_nodes WHERE created_at IS NOT NULL");
    assert_same_rows("SELECT " STATUS ", healthy FROM nodes",
                     "SELECT " STATUS ", coalesce(disqualified, offline_suspended, "
                     "unknown_audit_suspended) IS NULL FROM model_nodes");
}
