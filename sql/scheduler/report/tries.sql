-- The latest $3 tries of each task or item that tasks.sql lists for the same $1 and $2.
-- The ends of their logs may take up $4 bytes in all. The latest run gets that room first, and
-- then the tries that failed. A log that does not fit is NULL.
WITH ranked AS (
    SELECT tries.*,
           dense_rank() OVER (PARTITION BY run_id, task
                              ORDER BY tasks.state NOT IN ('failed', 'running', 'up_for_retry'),
                                       item) AS place,
           tasks.tries - number AS age
    -- LIMIT keeps this a look-up by key. A plain join reads the tasks of every DAG.
    FROM rota.tries, LATERAL (
        SELECT state, tries FROM rota.tasks
        WHERE (run_id, task, item) = (tries.run_id, tries.task, tries.item) LIMIT 1) tasks
    WHERE run_id = ANY ($1::bigint[])
),
measured AS (
    SELECT *, sum(octet_length(log_tail)) OVER (
                  ORDER BY run_id <> ($1::bigint[])[1], state <> 'failed', run_id DESC, age
                  ROWS UNBOUNDED PRECEDING) AS bytes
    FROM ranked
    WHERE place <= $2 AND age < $3
)
SELECT run_id, task, item, number, state, host, started_at, ended_at, exit_code, summary,
       CASE WHEN coalesce(log_tail, '') = '' THEN '' WHEN bytes <= $4 THEN log_tail END AS log,
       cause, CASE WHEN ended_at IS NULL THEN log_path END AS live_path,
       slurm_job, slurm_node, waiting, nullif(log_incomplete, false) AS log_incomplete
FROM measured
ORDER BY run_id, task, item, number
