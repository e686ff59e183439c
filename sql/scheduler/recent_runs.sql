-- The latest $3 runs of each DAG in the array $1 and, if $2 is true, of every other DAG with runs.
-- The run that decides a DAG's health follows in a row of its own. A DAG without runs gets one row,
-- whose run is NULL. The recursion finds the DAGs by skipping from name to name in the index, so a
-- long history does not slow it down.
WITH RECURSIVE with_runs (name) AS (
    SELECT min(dag) FROM rota.runs WHERE $2
    UNION ALL
    SELECT (SELECT min(dag) FROM rota.runs WHERE dag > name) FROM with_runs WHERE name IS NOT NULL
),
names AS (
    SELECT name FROM with_runs WHERE name IS NOT NULL UNION SELECT unnest($1::text[])
)
SELECT name, paused, failing, result_run IS NOT NULL AS has_result, is_result,
       id, kind, logical_date, state, started_at, ended_at, cause
FROM names
LEFT JOIN rota.dags USING (name)
-- This range means "dag = name". With "=", the planner may choose to read all runs backwards by id,
-- which is slow for a DAG that seldom runs.
LEFT JOIN LATERAL ((SELECT *, false AS is_result FROM rota.runs WHERE dag >= name AND dag <= name
                    ORDER BY dag DESC, id DESC LIMIT $3)
                   UNION ALL
                   SELECT *, true FROM rota.runs WHERE id = result_run) recent ON true
ORDER BY name COLLATE "C", is_result, id DESC
