-- Merges the staged rows into the media table. They go in the order of the key, so that two loads
-- at once cannot deadlock.
INSERT INTO ${table} AS old (${columns})
SELECT ${values}
FROM pg_temp.rota_load
ORDER BY provider::text COLLATE "C", foreign_identifier::text COLLATE "C"
ON CONFLICT (${key}) DO UPDATE
SET ${assignments}
    (meta_data, standardized_popularity) = (
        -- OFFSET keeps the planner from merging once for each use of the result.
        SELECT merged.value, ${score}
        FROM (SELECT ${meta_data} AS value OFFSET 0) AS merged
    )
