-- The staged rows, and how many of them are stored already.
SELECT count(*), count(old.provider)
FROM pg_temp.rota_load AS new
LEFT JOIN ${table} AS old
       ON old.provider = new.provider
      AND ${hash}(old.foreign_identifier) = ${hash}(new.foreign_identifier)
