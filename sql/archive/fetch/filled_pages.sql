-- The numbers of the pages that hold items at $1.
SELECT s.${page}::text
FROM ${table} AS s
JOIN ${lists} AS list USING (${list})
WHERE s.period @> $1::timestamptz AND list.size > 0${match}
ORDER BY s.${page}
