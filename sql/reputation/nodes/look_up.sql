-- Returns those of the nodes $1 that exist: whether their audits no longer count, and the status
-- that the table has for them.
SELECT n.id::text, n.disqualified IS NOT NULL OR ${exit_finished_at} IS NOT NULL,
       n.vetted_at::timestamptz, (${node_contained_since})::timestamptz,
       n.unknown_audit_suspended::timestamptz, n.offline_suspended::timestamptz
FROM ${nodes} n
WHERE n.id = ANY ($1::${id_type}[])
