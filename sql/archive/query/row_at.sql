-- Joins the shard's row that covers the time. OFFSET 0 forces one index look-up for each key. A plain
-- join is often planned by period alone, which reads the rows of all keys.
LEFT JOIN LATERAL (
    SELECT * FROM ${table} AS s
    WHERE s.period @> ${time}${match}
    ${condition}
    OFFSET 0
) AS ${alias} ON true
