-- If what was seen at this very time was set aside, the row that covers the time is known to be wrong
-- for it. The exception is a row that lists the time itself, which a second observation contradicted.
AND (NOT EXISTS (SELECT FROM rota_archive.set_aside AS refused
                 WHERE refused.key = jsonb_build_object(${key})
                   AND refused.retrieved_at = ${time}
                   AND refused.schema_name = ${schema_label} AND refused.shard = ${shard_label})
     OR ${time} = ANY (s.retrieved_at))
