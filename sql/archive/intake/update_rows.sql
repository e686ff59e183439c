-- The addresses are good: this transaction has held the shard's lock since it read them.
UPDATE ${table} AS s
SET period = changes.period, retrieved_at = s.retrieved_at || changes.added
FROM pg_temp.changes
WHERE s.ctid = changes.address
