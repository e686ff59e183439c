-- Returns the nodes that are out of sync, each with the values that it should have. This is the
-- one definition of "in sync", and other queries include it. $1 limits it to some ids, unless it is
-- NULL. A node without a reputation keeps its own values, and its `healthy` follows from those.
--
-- Auditors may set `contained` in nodes alone, so a containment there stands until the node answers
-- an audit. $2 lists the contained nodes that have just answered, and $3 the time of each answer.
SELECT n.id, s.*, h.healthy
FROM ${nodes} n
LEFT JOIN ${reputations} r ON r.id = n.id
LEFT JOIN unnest($2::${id_type}[], $3::timestamptz[]) answer (id, at) ON answer.id = n.id
CROSS JOIN LATERAL (
    SELECT CASE WHEN r.id IS NULL THEN n.vetted_at ELSE r.vetted_at END AS vetted_at,
           CASE WHEN ${node_contained_since} <= answer.at THEN ${contained}
                WHEN ${node_contained_since} IS NULL AND ${is_reputation_contained} THEN ${contained}
                ELSE n.contained END AS contained,
           CASE WHEN r.id IS NULL THEN n.unknown_audit_suspended
                ELSE r.unknown_audit_suspended END AS unknown_audit_suspended,
           CASE WHEN r.id IS NULL THEN n.offline_suspended
                ELSE r.offline_suspended END AS offline_suspended,
           CASE WHEN r.id IS NULL THEN n.disqualified ELSE r.disqualified END AS disqualified,
           CASE WHEN r.id IS NULL THEN n.disqualification_reason
                ELSE r.disqualification_reason END AS disqualification_reason
) s
CROSS JOIN LATERAL (
    SELECT num_nonnulls(s.unknown_audit_suspended, s.offline_suspended, s.disqualified,
                        n.disqualified) = 0 AS healthy
) h
WHERE ($1::${id_type}[] IS NULL OR n.id = ANY ($1::${id_type}[]))
  AND (n.vetted_at, n.contained, n.unknown_audit_suspended, n.offline_suspended, n.disqualified,
       n.disqualification_reason, n.healthy)
      IS DISTINCT FROM
      (s.vetted_at, s.contained, s.unknown_audit_suspended, s.offline_suspended, s.disqualified,
       s.disqualification_reason, h.healthy)
