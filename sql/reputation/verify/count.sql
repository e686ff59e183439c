-- Counts the nodes, those that are out of sync, and the reputations whose node is gone. $1 to $3
-- are NULL.
SELECT (SELECT count(*) FROM ${nodes}),
       (SELECT count(*) FROM (${differences}) d),
       (SELECT count(*) FROM ${reputations} r
        WHERE NOT EXISTS (SELECT FROM ${nodes} n WHERE n.id = r.id))
