-- Locks the nodes that are out of sync, in id order. Returns their ids as an array, or NULL if
-- there are none, and the number of them that are disqualified.
SELECT array_agg(id), count(disqualified)
FROM (
    SELECT n.id, n.disqualified
    FROM ${nodes} n
    WHERE n.id = ANY (ARRAY(SELECT id FROM (${differences}) d))
    ORDER BY n.id
    FOR NO KEY UPDATE
) locked
