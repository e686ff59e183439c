-- The DagState of each of the DAGs $5, in that order. A tick after $1 was made by a clock that was
-- ahead; $2 is now. The arrays $3 and $4 pair DAGs with the assets that they wait for.
SELECT paused, last_tick,
       CASE WHEN last_tick > $1
            THEN coalesce((SELECT max(logical_date) FROM rota.runs
                           WHERE dag = given.name AND kind IN ('scheduled', 'backfill')
                             AND logical_date <= $2),
                          $2 - interval '1 minute')
            ELSE last_tick
       END AS last_true_tick,
       given.name IN (SELECT dag
                      FROM unnest($3::text[], $4::text[]) AS wanted (dag, asset)
                      LEFT JOIN rota.assets ON assets.name = asset
                      LEFT JOIN rota.assets_seen seen USING (dag, asset)
                      GROUP BY dag
                      HAVING bool_and(coalesce(assets.version, 0) > coalesce(seen.version, 0)))
           AS has_fresh_assets
FROM unnest($5::text[]) WITH ORDINALITY AS given (name, position)
-- This finds the newest version of the row first, as STORE_DAG_ROW does.
LEFT JOIN LATERAL (SELECT paused, last_tick FROM rota.dags
                   WHERE name >= given.name AND name <= given.name
                   ORDER BY name DESC LIMIT 1) AS stored ON true
ORDER BY position
