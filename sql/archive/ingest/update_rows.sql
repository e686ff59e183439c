-- A ctid finds a row quickly, but is unique only within one partition, and is used again once its row
-- has gone. The table and xmin make sure that this is the row that was read. They are compared in a
-- form that cannot drive the join, which leaves that to the ctid.
UPDATE ${table} AS s
SET period = changes.period, retrieved_at = s.retrieved_at || changes.added
FROM pg_temp.changes
WHERE s.ctid = changes.address
  AND (s.tableoid, s.xmin) IS NOT DISTINCT FROM (changes.stored_in, changes.version)
