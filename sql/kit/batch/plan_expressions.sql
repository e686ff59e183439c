-- Shows what the condition and the expressions read. The row itself comes from a function here, so
-- that any scan of the table in this plan is a subquery's.
EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON)
SELECT ${stale}
FROM unnest(NULL::${row_type}[]) AS ${alias},
     unnest(NULL::oid[], NULL::tid[], NULL::xid[], NULL::xid[])
         AS rota_system(tableoid, ctid, xmin, xmax)
