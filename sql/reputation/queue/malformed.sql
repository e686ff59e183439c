-- Deletes the malformed audits that are due by $1, which take.sql skips. The caller appends the
-- statement that uses the deleted rows.
WITH malformed AS (
    DELETE FROM ${audit_outcomes}
    WHERE (audited_at > $1::timestamptz) IS NOT TRUE
      AND (audited_at >= '0001-01-01' AND ${is_valid}) IS NOT TRUE
    RETURNING ${queue_name}::text AS queue, id::text, node_id::text, outcome::text,
              audited_at::timestamptz,
              CASE WHEN (audited_at >= '0001-01-01') IS NOT TRUE THEN 'invalid time'
                   WHEN node_id IS NULL THEN 'unknown node'
                   ELSE 'unknown outcome' END AS reason
)
