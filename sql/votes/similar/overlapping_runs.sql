-- Returns the advisory locks that overlapping runs hold on the table whose key is $1: those of runs
-- whose number of shards is not $2, and that of our own shard, whose key is $3. $4 is the largest
-- number of shards.
SELECT DISTINCT objid
FROM pg_locks
WHERE locktype = 'advisory' AND objsubid = 2 AND classid = $1
  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
  AND (objid <> $2 AND objid BETWEEN 1 AND $4 OR objid = $3)
