-- Returns each column that differs, with its stored and its expected value, for the first $4 nodes
-- that are out of sync. Values are compared before they become text, because one table's times may
-- have a zone while the other's do not.
SELECT d.id::text, c.name, c.stored #>> '{}', c.expected #>> '{}'
FROM (${differences} ORDER BY n.id LIMIT $4) d
JOIN ${nodes} n ON n.id = d.id
CROSS JOIN LATERAL (VALUES
    ('vetted_at', n.vetted_at IS DISTINCT FROM d.vetted_at,
     to_jsonb(n.vetted_at), to_jsonb(d.vetted_at)),
    ('contained', n.contained IS DISTINCT FROM d.contained,
     to_jsonb(n.contained), to_jsonb(d.contained)),
    ('unknown_audit_suspended',
     n.unknown_audit_suspended IS DISTINCT FROM d.unknown_audit_suspended,
     to_jsonb(n.unknown_audit_suspended), to_jsonb(d.unknown_audit_suspended)),
    ('offline_suspended', n.offline_suspended IS DISTINCT FROM d.offline_suspended,
     to_jsonb(n.offline_suspended), to_jsonb(d.offline_suspended)),
    ('disqualified', n.disqualified IS DISTINCT FROM d.disqualified,
     to_jsonb(n.disqualified), to_jsonb(d.disqualified)),
    ('disqualification_reason',
     n.disqualification_reason IS DISTINCT FROM d.disqualification_reason,
     to_jsonb(n.disqualification_reason), to_jsonb(d.disqualification_reason)),
    ('healthy', n.healthy IS DISTINCT FROM d.healthy,
     to_jsonb(n.healthy), to_jsonb(d.healthy))
) c (name, differs, stored, expected)
WHERE c.differs
ORDER BY d.id, c.name
