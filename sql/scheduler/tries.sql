-- The tries of run $1. They can be narrowed to task $2 (NULL for all), item $3 (-1 for all) and
-- try number $4 (NULL for all).
SELECT task, item, item_value, number, tries.state, host, tries.started_at, tries.ended_at,
       exit_code, tries.cause, tries.summary, log_path, log_tail, log_incomplete,
       number = max(number) OVER (PARTITION BY task, item)
           AND number >= coalesce(tasks.tries, number + 1) AS is_latest,
       slurm_job, slurm_node
FROM rota.tries
-- LIMIT keeps this a look-up by key. Until a new run has been analysed, a plain join would read all
-- of its tasks for each try.
LEFT JOIN LATERAL (
    SELECT item_value, position, tries FROM rota.tasks
    WHERE (run_id, task, item) = (tries.run_id, tries.task, tries.item) LIMIT 1) tasks ON true
WHERE run_id = $1 AND task = coalesce($2, task) AND $3 IN (item, -1)
  AND number = coalesce($4, number)
ORDER BY tries.started_at, position, item, number
