-- The reputations of the nodes $1. The result is binary, so each column has its exact type.
SELECT id::text, audit_success_count::bigint, total_audit_count::bigint,
       created_at::timestamptz, updated_at::timestamptz, vetted_at::timestamptz,
       (${contained_since})::timestamptz, unknown_audit_suspended::timestamptz,
       offline_suspended::timestamptz, under_review::timestamptz, disqualified::timestamptz,
       disqualification_reason::bigint, online_score,
       audit_reputation_alpha, audit_reputation_beta,
       unknown_audit_reputation_alpha, unknown_audit_reputation_beta, audit_history
FROM ${reputations}
WHERE id = ANY ($1::${id_type}[])
