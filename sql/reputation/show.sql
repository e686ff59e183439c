-- Returns what the nodes table and the queue say about the one node in the array $1. $2 and $3 are
-- NULL.
SELECT n.disqualified::timestamptz,
       n.disqualification_reason,
       ${exit_finished_at} IS NOT NULL,
       NOT EXISTS (${differences}),
       (SELECT count(*) FROM ${audit_outcomes} a WHERE a.node_id = n.id),
       (${node_contained_since})::timestamptz
FROM ${nodes} n
WHERE n.id = ANY ($1::${id_type}[])
