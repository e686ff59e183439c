-- Which of the tasks $4 have not ended well in the run of DAG $1 before the date $2. With catchup
-- ($3), runs that were started by hand or by assets are passed over.
WITH previous AS (
    SELECT id
    FROM rota.runs
    WHERE dag = $1 AND logical_date < $2 AND only_task IS NULL
      AND (kind IN ('scheduled', 'backfill') OR NOT $3)
    ORDER BY logical_date DESC, id DESC
    LIMIT 1
)
SELECT name, previous.id AS previous_run
FROM previous, unnest($4::text[]) AS name
-- A run without tasks has not begun. EXISTS is avoided, as its plan may hash the tasks of all runs.
WHERE (SELECT true FROM rota.tasks WHERE run_id = previous.id LIMIT 1) IS NULL
   OR (SELECT true FROM rota.tasks
       WHERE run_id = previous.id AND task = name AND state NOT IN ('success', 'skipped', 'removed')
       LIMIT 1)
