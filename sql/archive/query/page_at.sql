-- Joins the list that each of `keys` had at $1, and the time of its last retrieval up to then.
LEFT JOIN LATERAL (
    SELECT s.${list},
           (SELECT max(seen.at) FROM unnest(s.retrieved_at) AS seen (at)
            WHERE seen.at <= $1::timestamptz) AS retrieved_at
    FROM ${table} AS s
    WHERE s.period @> $1::timestamptz${match}
    OFFSET 0
) AS page ON true
