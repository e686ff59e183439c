-- Finds, for each wanted value, the rows that hold it during the chunk's span of time, and any one
-- row that holds it later. The lateral join makes the cost follow the size of the chunk, whatever
-- the size or the statistics of the shard.
COPY (
    SELECT found.*
    FROM ${work} AS wanted
    CROSS JOIN LATERAL (
        SELECT ctid, tableoid, xmin, lower(period), upper(period),
               retrieved_at[cardinality(retrieved_at)], ${canonical}
        FROM (
            SELECT s.ctid, s.tableoid, s.xmin, s.* FROM ${table} AS s
            WHERE s.period && (SELECT current_setting('rota.span')::tstzrange)${match}
            UNION ALL (
                SELECT s.ctid, s.tableoid, s.xmin, s.* FROM ${table} AS s
                WHERE s.period >> (SELECT current_setting('rota.span')::tstzrange)${match}
                  -- This is evaluated once, and skips the look-ups unless the input is late.
                  AND (SELECT period >> current_setting('rota.span')::tstzrange
                       FROM ${table} ORDER BY period DESC LIMIT 1)
                LIMIT 1
            )
        ) AS s
        OFFSET 0
    ) AS found
) TO STDOUT
