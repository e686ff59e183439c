-- Counts the audits that take.sql should return next: at most $2 of those that are due by $1.
SELECT count(*)
FROM (
    SELECT FROM ${audit_outcomes}
    WHERE audited_at BETWEEN '0001-01-01' AND $1::timestamptz AND ${is_valid}
    LIMIT $2
) next
