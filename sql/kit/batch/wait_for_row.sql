-- Locks the newest version of one row. Nothing else is held yet, so the wait harms nobody.
SELECT FROM ${table}
WHERE ctid = (SELECT ${follow} FROM unnest($1::tid[]) AS rota_was) AND ${in_part}
FOR NO KEY UPDATE
