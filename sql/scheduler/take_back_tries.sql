-- Undoes the start of those tries of the dead runner $1 whose logs are among $2, as they never began.
WITH gone AS (
    DELETE FROM rota.tries
    WHERE run_id = ANY (ARRAY(SELECT id FROM rota.runs WHERE runner_id = $1))
      AND ended_at IS NULL AND log_path = ANY ($2::text[])
    RETURNING run_id, task, item, number, started_at
),
freed AS (
    DELETE FROM rota.slots USING gone
    WHERE (slots.run_id, slots.task, slots.item) = (gone.run_id, gone.task, gone.item)
)
UPDATE rota.tasks
SET state = 'pending', tries = number - 1, started_at = nullif(tasks.started_at, gone.started_at)
FROM gone
WHERE (tasks.run_id, tasks.task, tasks.item) = (gone.run_id, gone.task, gone.item)
  AND state = 'running'
