-- Locks a few stale rows, and gives what they hold and what they should.
SELECT ctid, ${key}, ${values}, ${wanted}
FROM ${table}
WHERE ctid = ANY ($1::tid[]) AND ${in_part} AND ${stale}
LIMIT 5
FOR NO KEY UPDATE SKIP LOCKED
