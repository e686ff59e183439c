-- The times, from $1 to $2, and the keys of the response's records that its main shard set
-- aside, while this shard took its part of them. A contradiction is left out, since the other shard
-- has a retrieval at that time anyway.
SELECT refused.retrieved_at, ${key}
FROM rota_archive.set_aside AS refused, jsonb_to_record(refused.key) AS wanted (${definitions})
WHERE refused.schema_name = ${schema_label} AND refused.shard = ${refusing}
  AND refused.response = ${response} AND refused.reason <> 'contradiction'
  AND refused.retrieved_at <@ tstzrange($1, $2, '[]')
  AND EXISTS (SELECT FROM ${table} AS s
              WHERE s.period @> refused.retrieved_at${match}
                AND refused.retrieved_at = ANY (s.retrieved_at)
              OFFSET 0)
