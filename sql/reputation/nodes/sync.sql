-- The only statement that writes to nodes. The caller has locked the rows $1. It never clears a
-- disqualification.
UPDATE ${nodes} node
SET vetted_at = d.vetted_at,
    contained = d.contained,
    unknown_audit_suspended = d.unknown_audit_suspended,
    offline_suspended = d.offline_suspended,
    disqualified = coalesce(d.disqualified, node.disqualified),
    disqualification_reason = CASE WHEN d.disqualified IS NULL AND node.disqualified IS NOT NULL
                                   THEN node.disqualification_reason
                                   ELSE d.disqualification_reason END,
    healthy = d.healthy AND node.disqualified IS NULL
FROM (${differences}) d
WHERE node.id = d.id
