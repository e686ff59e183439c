-- Joins what the shard saw at each time, for very many rows. That is the first of these to exist:
-- a row that lists the time, an observation of that time that was set aside, or a row whose period
-- covers the time, from which sampling has removed it. The first is the usual case, and needs no
-- look-up. FULL keeps the planner, which cannot count the times, from choosing a nested loop.
FULL JOIN ${flat} ON ${exact}.retrieved_at = ${time}${exact_match}
LEFT JOIN LATERAL (
    SELECT ${exact}.* WHERE ${exact}.period IS NOT NULL
    UNION ALL
    SELECT * FROM (
        SELECT 'empty'::tstzrange, ${time}, ${own_columns}
        FROM rota_archive.set_aside AS refused,
             jsonb_to_record(refused.key || refused.data) AS s (${definitions})
        WHERE refused.key = jsonb_build_object(${key}) AND refused.retrieved_at = ${time}
          AND refused.schema_name = ${schema_label} AND refused.shard = ${shard_label}
        UNION ALL
        SELECT s.period, ${time}, ${own_columns} FROM ${table} AS s
        WHERE s.period @> ${time}${match}
        LIMIT 1
    ) AS looked_up
    WHERE ${exact}.period IS NULL
    OFFSET 0
) AS ${alias} ON true
