-- Copies to the reputations the disqualifications that were set in nodes alone, among the nodes $1.
UPDATE ${reputations} r
SET disqualified = n.disqualified, disqualification_reason = n.disqualification_reason
FROM ${nodes} n
WHERE n.id = r.id AND n.disqualified IS NOT NULL AND r.disqualified IS NULL
  AND n.id = ANY ($1::${id_type}[])
