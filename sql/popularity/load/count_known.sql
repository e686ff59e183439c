-- Counts the staged items, and the stored rows that they match. The third column names a table
-- that inherits from the media table and holds one of those rows, if there is any.
SELECT count(*), count(old.provider), ${child}
FROM pg_temp.rota_load AS new
LEFT JOIN ${table} AS old
       ON old.provider = new.provider
      AND ${hash}(old.foreign_identifier) = ${hash}(new.foreign_identifier)
