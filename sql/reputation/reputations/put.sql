-- Writes reputations, and leaves any other columns of their rows alone.
INSERT INTO ${reputations} (${columns})
${new_rows}
ON CONFLICT (id) DO UPDATE SET
    audit_success_count = excluded.audit_success_count,
    total_audit_count = excluded.total_audit_count,
    created_at = excluded.created_at,
    updated_at = excluded.updated_at,
    vetted_at = excluded.vetted_at,
    contained = excluded.contained,
    unknown_audit_suspended = excluded.unknown_audit_suspended,
    offline_suspended = excluded.offline_suspended,
    under_review = excluded.under_review,
    disqualified = excluded.disqualified,
    disqualification_reason = excluded.disqualification_reason,
    online_score = excluded.online_score,
    audit_reputation_alpha = excluded.audit_reputation_alpha,
    audit_reputation_beta = excluded.audit_reputation_beta,
    unknown_audit_reputation_alpha = excluded.unknown_audit_reputation_alpha,
    unknown_audit_reputation_beta = excluded.unknown_audit_reputation_beta,
    audit_history = excluded.audit_history
