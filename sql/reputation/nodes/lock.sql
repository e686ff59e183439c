-- Locks the nodes that are out of sync, in id order. Counts them, and the disqualified among them.
SELECT count(*), count(disqualified)
FROM (
    SELECT n.disqualified
    FROM ${nodes} n
    WHERE n.id = ANY (ARRAY(SELECT id FROM (${differences}) d))
    ORDER BY n.id
    FOR NO KEY UPDATE
) locked
