-- The latest $3 runs of each DAG in the array $1 and, if $2 is true, of every other DAG with runs.
-- A DAG without runs gets one row, whose run is NULL. The recursion finds the DAGs by skipping from
-- name to name in the index, so a long history does not slow it down.
WITH RECURSIVE with_runs (name) AS (
    SELECT min(dag) FROM rota.runs WHERE $2
    UNION ALL
    SELECT (SELECT min(dag) FROM rota.runs WHERE dag > name) FROM with_runs WHERE name IS NOT NULL
),
names AS (
    SELECT name FROM with_runs WHERE name IS NOT NULL UNION SELECT unnest($1::text[])
)
SELECT name, paused, id, kind, logical_date, state, started_at, ended_at, cause
FROM names
LEFT JOIN rota.dags USING (name)
-- This range means "dag = name". With "=", the planner may choose to read all runs backwards by id,
-- which is slow for a DAG that seldom runs.
LEFT JOIN LATERAL (SELECT * FROM rota.runs WHERE dag >= name AND dag <= name
                   ORDER BY dag DESC, id DESC LIMIT $3) recent ON true
ORDER BY name COLLATE "C", id DESC
