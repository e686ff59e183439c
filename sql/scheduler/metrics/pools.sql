-- The declared pools, with their names in $1 and their sizes in $2. A pool that is no longer
-- declared is listed too, for as long as a running try holds slots of it.
SELECT pool, size, coalesce(used, 0) AS used,
       (SELECT count(*) FROM rota.waiters WHERE waiters.pool = pools.pool) AS waiters
FROM (unnest($1::text[], $2::bigint[]) AS declared (pool, size)
      FULL JOIN (SELECT pool, sum(slots) AS used FROM rota.slots GROUP BY pool) held USING (pool)
     ) pools
ORDER BY pool COLLATE "C"
