-- The addresses are good: this transaction has held the shard's lock since it read them.
UPDATE ${table} AS s
SET retrieved_at = thinned.times::timestamptz[]
FROM unnest($1::tid[], $2::text[]) AS thinned (address, times)
WHERE s.ctid = thinned.address AND s.ctid = ANY ($1::tid[])
