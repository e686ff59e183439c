-- Counts the observations, from $1 to $2, that were set aside by the shards named in $4.
SELECT count(*)
FROM rota_archive.set_aside
WHERE schema_name = $3 AND shard = ANY ($4::text[]) AND retrieved_at <@ tstzrange($1, $2, '[]')
