-- For each row: its newest address, whether that is another, whether it is stale there, and its
-- address again if it could be locked.
SELECT rota_now, rota_now <> rota_was,
       (SELECT ${stale} FROM ${table} WHERE ctid = rota_rows.rota_now AND ${in_part}),
       (SELECT ctid FROM ${table} WHERE ctid = rota_rows.rota_now AND ${in_part} AND ${stale}
        FOR NO KEY UPDATE SKIP LOCKED)
FROM (SELECT rota_was, ${follow} AS rota_now FROM unnest($1::tid[]) AS rota_was
      OFFSET 0) AS rota_rows
