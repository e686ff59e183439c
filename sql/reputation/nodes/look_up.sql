-- Those of the nodes $1 that exist, and whether their audits no longer count.
SELECT n.id::text, n.disqualified IS NOT NULL OR ${exit_finished_at} IS NOT NULL
FROM ${nodes} n
WHERE n.id = ANY ($1::${id_type}[])
