-- One row for each DAG that is in the folder, has a row in rota.dags, or has an open run.
-- $1 holds the names of the DAGs in the folder, and $2 their next ticks.
WITH folder AS (SELECT * FROM unnest($1::text[], $2::timestamptz[]) AS folder (name, next_tick)),
open AS (
    SELECT dag AS name, min(created_at) AS since
    FROM rota.runs WHERE state IN ('queued', 'running') GROUP BY dag
)
SELECT name AS dag,
       (folder.name IS NOT NULL)::int AS loaded,
       coalesce(paused, false)::int AS paused,
       coalesce(failing, false)::int AS failing,
       coalesce(date_part('epoch', succeeded_at), 0) AS succeeded_at,
       CASE WHEN paused IS NOT TRUE THEN date_part('epoch', next_tick) END AS next_tick,
       date_part('epoch', latest.ended_at) AS ended_at,
       date_part('epoch', latest.ended_at - latest.started_at) AS seconds,
       date_part('epoch', since) AS open_since
FROM folder
FULL JOIN rota.dags USING (name)
FULL JOIN open USING (name)
-- A range, for the reason given in recent_runs.sql.
LEFT JOIN LATERAL (SELECT started_at, ended_at FROM rota.runs
                   WHERE dag >= name AND dag <= name
                     AND state IN ('success', 'failed') AND only_task IS NULL
                   ORDER BY dag DESC, id DESC LIMIT 1) latest ON true
ORDER BY name COLLATE "C"
