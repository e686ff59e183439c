-- Updates those of the rows $1 that are stale and not locked. Returns how many it wrote, the first
-- assignment that left a row stale (or NULL), and the transaction's id.
--
-- Two shortcuts save work. A row version older than transaction $2 is the one that was listed, so
-- it is known to be stale; a sweep passes NULL, and has every row checked. A version without an
-- xmax has never been locked, so it needs no SKIP LOCKED: the update itself locks it.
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
    RETURNING CASE WHEN ${always_check} OR $2::xid IS NULL THEN ${wrong} END AS unsettled
)
SELECT count(*), min(unsettled), pg_current_xact_id_if_assigned()::xid FROM rota_written
