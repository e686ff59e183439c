-- The nodes that disagree with the store, among $1 or among all if that is NULL, with the values
-- that the store has for them. It has none for a node without a reputation, whose `healthy` then
-- follows its own columns. This is the one definition of "in sync": other queries include it.
SELECT n.id, s.*, h.healthy
FROM ${nodes} n
LEFT JOIN ${reputations} r ON r.id = n.id
CROSS JOIN LATERAL (
    SELECT CASE WHEN r.id IS NULL THEN n.vetted_at ELSE r.vetted_at END AS vetted_at,
           CASE WHEN r.id IS NULL THEN n.contained ELSE ${contained} END AS contained,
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
