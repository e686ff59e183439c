-- As row_at.sql, for very many rows. Unless it was sampled away, the time is among the shard's own
-- and needs no look-up. FULL keeps the planner, which cannot count them, from a nested loop.
FULL JOIN ${flat} ON ${exact}.retrieved_at = ${time}${exact_match}
LEFT JOIN LATERAL (
    SELECT ${exact}.* WHERE ${exact}.period IS NOT NULL
    UNION ALL
    SELECT s.period, ${time}, ${own_columns} FROM ${table} AS s
    WHERE ${exact}.period IS NULL AND s.period @> ${time}${match}
    ${condition}
    OFFSET 0
) AS ${alias} ON true
