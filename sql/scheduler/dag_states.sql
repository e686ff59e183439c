-- The DagState of each DAG that the database knows. A tick after $1 was made by a clock that was
-- ahead; $2 is now. The arrays $3 and $4 pair DAGs with the assets that they wait for.
WITH open AS (
    SELECT dag AS name, count(*) AS runs
    FROM rota.runs
    WHERE state IN ('queued', 'running') AND kind <> 'backfill'
    GROUP BY dag
),
fresh AS (
    SELECT dag AS name, bool_and(coalesce(assets.version, 0) > coalesce(seen.version, 0)) AS assets
    FROM unnest($3::text[], $4::text[]) AS wanted (dag, asset)
    LEFT JOIN rota.assets ON assets.name = asset
    LEFT JOIN rota.assets_seen seen USING (dag, asset)
    GROUP BY dag
)
SELECT name, paused, last_tick,
       CASE WHEN last_tick > $1
            THEN coalesce((SELECT max(logical_date) FROM rota.runs
                           WHERE dag = name AND kind IN ('scheduled', 'backfill')
                             AND logical_date <= $2),
                          $2 - interval '1 minute')
            ELSE last_tick
       END AS last_true_tick,
       runs AS open_runs, assets AS has_fresh_assets
FROM rota.dags FULL JOIN open USING (name) FULL JOIN fresh USING (name)
