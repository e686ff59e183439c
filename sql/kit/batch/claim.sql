-- Follows each of the rows $1 to its newest version, and locks that if it is stale and free. The
-- columns are the newest address; whether it differs from the one given; whether the row is stale
-- there, or NULL if no row is seen there; and the address again if the row is now locked.
SELECT rota_now, rota_now <> rota_was,
       (SELECT ${stale} FROM ${table} WHERE ctid = rota_rows.rota_now AND ${in_part}),
       (SELECT ctid FROM ${table} WHERE ctid = rota_rows.rota_now AND ${in_part} AND ${stale}
        FOR NO KEY UPDATE SKIP LOCKED)
FROM (SELECT rota_was, ${follow} AS rota_now FROM unnest($1::tid[]) AS rota_was
      OFFSET 0) AS rota_rows
