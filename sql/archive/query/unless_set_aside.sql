-- The row is only a guess for a time whose own observation was set aside, and a wrong one.
AND (NOT EXISTS (SELECT FROM rota_archive.set_aside AS refused
                 WHERE refused.key = jsonb_build_object(${key})
                   AND refused.retrieved_at = ${time}
                   AND refused.schema_name = ${schema_label} AND refused.shard = ${shard_label})
     OR ${time} = ANY (s.retrieved_at))
