-- The shard's flat form, from $1 to $2. No field starts with "#".
(
    SELECT period, "#time" AS retrieved_at, ${columns}
    FROM ${table}, unnest(retrieved_at) AS "#time"
    WHERE period && tstzrange($1, $2, '[]') AND "#time" <@ tstzrange($1, $2, '[]')
) AS ${alias}
