-- Updates those of the rows that are stale and free. Returns their number, and an assignment that
-- has not settled, if any.
--
-- A version from before transaction $2, which may be NULL, is the one that was listed, and so is
-- known to be stale. One without an xmax has never been locked, and the update itself locks it.
WITH rota_written AS (
    UPDATE ${table} SET ${set}
    WHERE ctid = ANY ($1::tid[]) AND ${in_part}
      AND CASE WHEN NOT CASE WHEN age(xmin) > age($2::xid) THEN ${condition} IS TRUE
                             ELSE ${stale} END
               THEN false
               WHEN xmax = '0' THEN true
               ELSE (SELECT true FROM ${relation} AS rota_same
                     WHERE ctid = ${alias}.ctid AND ${in_part}
                     FOR NO KEY UPDATE SKIP LOCKED)
          END
    RETURNING ${unsettled} AS unsettled
)
SELECT count(*), min(unsettled) FROM rota_written
