-- Returns each group's count of votes beside its summary row, from one snapshot. Either may be
-- missing.
COPY (
    SELECT coalesce(counted.id, stored.id), counted.ups, counted.total,
           stored.id IS NOT NULL, stored.ups, stored.total, stored.score
    FROM (${count}) AS counted
    FULL JOIN (
        SELECT ${summary.group} AS id, ${summary.ups} AS ups, ${summary.total} AS total,
               ${summary.score}::float8 AS score
        FROM ${summary}
        WHERE ${summary.group} IS NOT NULL
    ) AS stored ON stored.id = counted.id
) TO STDOUT (FORMAT binary)
