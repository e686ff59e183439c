-- The stale rows between the addresses in $1 and those in $2, and the oldest transaction that is
-- still running. OFFSET 0 makes the planner scan each range by itself.
SELECT array_agg(rota_rows.ctid), pg_snapshot_xmin(pg_current_snapshot())::xid
FROM unnest($1::tid[], $2::tid[]) AS rota_range(rota_from, rota_to),
LATERAL (SELECT ctid FROM ${table}
         WHERE ctid >= rota_range.rota_from AND ctid < rota_range.rota_to
           AND ${in_part} AND ${stale}
         OFFSET 0) AS rota_rows
