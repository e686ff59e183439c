-- Returns the vettings and suspensions of the nodes $1 that a sync is about to clear.
SELECT n.id::text, c.name, c.stored
FROM (${differences}) d
JOIN ${nodes} n ON n.id = d.id
CROSS JOIN LATERAL (VALUES
    ('vetted_at', n.vetted_at, d.vetted_at),
    ('unknown_audit_suspended', n.unknown_audit_suspended, d.unknown_audit_suspended),
    ('offline_suspended', n.offline_suspended, d.offline_suspended)
) c (name, stored, expected)
WHERE c.stored IS NOT NULL AND c.expected IS NULL
ORDER BY n.id, c.name
