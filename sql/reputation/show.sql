-- What the other two tables say of the one node in $1. $2 and $3 are NULL.
SELECT n.disqualified::timestamptz,
       n.disqualification_reason,
       ${exit_finished_at} IS NOT NULL,
       NOT EXISTS (${differences}),
       (SELECT count(*) FROM ${audit_outcomes} a WHERE a.node_id = n.id),
       (${node_contained_since})::timestamptz
FROM ${nodes} n
WHERE n.id = ANY ($1::${id_type}[])
