-- Returns the reputations that put.sql was given but that the table does not hold. A trigger that
-- stamps each write may have changed updated_at.
SELECT id
FROM (
    (${new_rows})
    UNION ALL
    SELECT ${columns} FROM ${reputations} WHERE id = ANY ($1::${id_type}[])
) AS given_and_stored (${columns})
GROUP BY id, audit_success_count, total_audit_count, created_at, vetted_at, contained,
         unknown_audit_suspended, offline_suspended, under_review, disqualified,
         disqualification_reason, online_score, audit_reputation_alpha, audit_reputation_beta,
         unknown_audit_reputation_alpha, unknown_audit_reputation_beta, audit_history,
         CASE WHEN NOT ${is_stamped} THEN updated_at END
HAVING count(*) = 1
