-- Writes reputations, from an array for each column. A reason of -1 stands for none.
INSERT INTO ${reputations} (
    id, audit_success_count, total_audit_count, created_at, updated_at, vetted_at, contained,
    unknown_audit_suspended, offline_suspended, under_review, disqualified, disqualification_reason,
    online_score, audit_reputation_alpha, audit_reputation_beta,
    unknown_audit_reputation_alpha, unknown_audit_reputation_beta, audit_history)
SELECT unnest($1::${id_type}[]), unnest($2::bigint[]), unnest($3::bigint[]),
       unnest($4::timestamptz[]), unnest($5::timestamptz[]), unnest($6::timestamptz[]),
       unnest($7::timestamptz[]) ${as_stored_mark},
       unnest($8::timestamptz[]), unnest($9::timestamptz[]),
       unnest($10::timestamptz[]), unnest($11::timestamptz[]), nullif(unnest($12::bigint[]), -1),
       unnest($13::float8[]), unnest($14::float8[]), unnest($15::float8[]),
       unnest($16::float8[]), unnest($17::float8[]), unnest($18::bytea[])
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
