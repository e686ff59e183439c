-- The columns that the job writes, in the order of new_rows.sql.
id, audit_success_count, total_audit_count, created_at, updated_at, vetted_at, contained,
unknown_audit_suspended, offline_suspended, under_review, disqualified, disqualification_reason,
online_score, audit_reputation_alpha, audit_reputation_beta,
unknown_audit_reputation_alpha, unknown_audit_reputation_beta, audit_history
