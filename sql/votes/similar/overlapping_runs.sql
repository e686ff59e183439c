-- The locks on table key $1 of runs with a number of shards other than $2, and of a run of our
-- own shard, whose key is $3. Numbers of shards go up to $4.
SELECT DISTINCT objid
FROM pg_locks
WHERE locktype = 'advisory' AND objsubid = 2 AND classid = $1
  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
  AND (objid <> $2 AND objid BETWEEN 1 AND $4 OR objid = $3)
