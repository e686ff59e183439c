-- Gives each row of the shard once for each of its retrievals from $1 to $2. The name "#time" cannot
-- clash with that of a field.
(
    SELECT period, "#time" AS retrieved_at, ${columns}
    FROM ${table}, unnest(retrieved_at) AS "#time"
    WHERE period && tstzrange($1, $2, '[]') AND "#time" <@ tstzrange($1, $2, '[]')
) AS ${alias}
