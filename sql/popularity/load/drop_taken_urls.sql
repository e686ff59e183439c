-- Deletes the staged rows whose url belongs to another stored item.
DELETE FROM pg_temp.rota_load AS new
USING ${table} AS old
WHERE old.url = new.url
  AND (old.provider, old.foreign_identifier) IS DISTINCT FROM (new.provider, new.foreign_identifier)
