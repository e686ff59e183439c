-- Finds lists that are missing, or whose items do not match their size or their id.
SELECT CASE
    WHEN count("offset") <> size OR min("offset") <> 0 OR max("offset") <> size - 1
      OR count(DISTINCT "offset") <> size THEN 'list_size'
    WHEN ${list_id} <> ${list} THEN 'list_digest'
END, ${list}::text
FROM ${lists} LEFT JOIN ${items} USING (${list})
GROUP BY ${list}, size

UNION ALL

SELECT 'list_missing', ${list}::text
FROM (SELECT ${list} FROM ${table} UNION SELECT ${list} FROM ${items}) AS used
WHERE NOT EXISTS (SELECT FROM ${lists} AS stored WHERE stored.${list} = used.${list})
