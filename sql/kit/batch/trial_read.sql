-- Locks a few stale rows among $1. Returns each one's address and name, the values that it holds,
-- and the values that it should hold.
SELECT ctid, ${key}, ${values}, ${wanted}
FROM ${table}
WHERE ctid = ANY ($1::tid[]) AND ${in_part} AND ${stale}
LIMIT 5
FOR NO KEY UPDATE SKIP LOCKED
