-- Reads the pages between the addresses in $1 and those in $2, only so that the server prunes them.
-- A scan prunes the pages that it reads, but an update by ctid does not.
SELECT count(*)
FROM unnest($1::tid[], $2::tid[]) AS rota_range(rota_from, rota_to),
LATERAL (SELECT FROM ${table}
         WHERE ctid >= rota_range.rota_from AND ctid < rota_range.rota_to
           AND ${in_part}
         OFFSET 0) AS rota_rows
