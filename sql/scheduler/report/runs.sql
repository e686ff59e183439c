-- The latest $2 runs of DAG $1, newest first, and the run that makes it failing, however old that
-- is. recent_runs.sql explains the range in place of "=".
SELECT id, digest, kind, logical_date, state, started_at, ended_at, cause, only_task,
       nullif(left(params::text, 2000), '{}') AS params
FROM rota.runs
WHERE id = ANY (ARRAY(SELECT id FROM rota.runs WHERE dag >= $1 AND dag <= $1
                      ORDER BY dag DESC, id DESC LIMIT $2)
                || (SELECT result_run FROM rota.dags WHERE name = $1 AND failing))
ORDER BY id DESC
