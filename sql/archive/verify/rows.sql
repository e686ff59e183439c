-- Finds rows that are wrong in themselves, or that do not fit the row that follows them.
SELECT CASE
    WHEN false${key_missing} THEN 'key'
    WHEN (lower_inc(period) AND NOT upper_inc(period) AND isfinite(lower(period))
          AND coalesce(isfinite(upper(period)), true)) IS NOT TRUE THEN 'period'
    WHEN (cardinality(retrieved_at) > 0 AND retrieved_at = ARRAY(
              SELECT DISTINCT "#time" FROM unnest(retrieved_at) AS "#time"
              WHERE isfinite("#time") ORDER BY 1)) IS NOT TRUE THEN 'retrievals_order'
    WHEN retrieved_at[1] <> lower(period)
      OR NOT period @> retrieved_at[cardinality(retrieved_at)] THEN 'retrievals_in_period'
END, ${place}
FROM ${table} AS s

UNION ALL

SELECT 'repeated_snapshot', ${place}
FROM ${table} AS s
JOIN ${table} AS next ON lower(next.period) = upper(s.period)${same_key}${same_data}

UNION ALL

-- A period ends only because a row that conflicts with it begins.
SELECT 'unexplained_end', ${place}
FROM ${table} AS s
WHERE upper(s.period) IS NOT NULL${unexplained}
