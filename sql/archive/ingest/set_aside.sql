-- Stores the observations in the work table, unless they were set aside before.
INSERT INTO rota_archive.set_aside
    (schema_name, shard, retrieved_at, key, data, reason, response, source, digest)
SELECT ${schema_label}, ${shard_label}, "#time",
       (SELECT to_jsonb("#key") FROM (SELECT ${key}) AS "#key"),
       (SELECT to_jsonb("#data") FROM (SELECT ${data}) AS "#data"),
       "#reason", $1, $2, sha256(convert_to(ROW(${data})::text, 'UTF8'))
FROM ${work}
ON CONFLICT DO NOTHING
