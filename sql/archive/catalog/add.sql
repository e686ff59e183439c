-- A row is already there if somebody dropped the shard's table.
INSERT INTO rota_archive.shards (schema_name, name, entity, definition)
VALUES ($1, $2, $3, $4)
ON CONFLICT (schema_name, name) DO UPDATE
SET entity = excluded.entity, definition = excluded.definition, created_at = now()
