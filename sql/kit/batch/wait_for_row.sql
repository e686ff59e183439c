-- Waits to lock the newest version of the one row in $1. The transaction holds no other row yet, so
-- nobody has to wait for it meanwhile.
SELECT FROM ${table}
WHERE ctid = (SELECT ${follow} FROM unnest($1::tid[]) AS rota_was) AND ${in_part}
FOR NO KEY UPDATE
