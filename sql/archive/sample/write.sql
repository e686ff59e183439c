-- A ctid is used again once its row has gone, so xmin makes sure that this is the row that was read.
-- It is compared in a form that cannot drive the join, which leaves that to the ctid.
UPDATE ONLY ${table} AS s
SET retrieved_at = thinned.times::timestamptz[]
FROM unnest($1::tid[], $2::xid[], $3::text[]) AS thinned (address, version, times)
WHERE s.ctid = thinned.address AND s.ctid = ANY ($1::tid[])
  AND s.xmin IS NOT DISTINCT FROM thinned.version
