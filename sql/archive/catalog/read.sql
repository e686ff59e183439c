-- Lists the shards of the schema $1 whose tables still exist.
SELECT name, entity, definition, created_at
FROM rota_archive.shards
WHERE schema_name = $1 AND to_regclass(format('%I.%I', schema_name, name)) IS NOT NULL
ORDER BY position
