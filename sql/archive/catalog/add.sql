-- Records a new shard. It already has a row if somebody dropped its table, and that row is replaced.
INSERT INTO rota_archive.shards (schema_name, name, entity, definition)
VALUES ($1, $2, $3, $4)
ON CONFLICT (schema_name, name) DO UPDATE
SET entity = excluded.entity, definition = excluded.definition, created_at = now()
