-- The tasks of the runs in the array $1. A for_each lists at most $2 items, starting with those
-- that have failed, are running or will be retried. Its other items are summed up in one row for
-- each state. In such a row `item` is NULL, and `others` is their number.
-- The caller fills in `name`, from items.sql.
WITH ranked AS (
    SELECT run_id, task, item, left(item_value #>> '{}', 200) AS value, state, started_at, ended_at,
           due_at, cause, summary,
           row_number() OVER (PARTITION BY run_id, task
                              ORDER BY state NOT IN ('failed', 'running', 'up_for_retry'), item)
               AS place
    FROM rota.tasks
    WHERE run_id = ANY ($1::bigint[]) AND state <> 'removed'
)
SELECT run_id, task, item, state, started_at, ended_at, summary, cause, due_at, value,
       NULL::text AS name, NULL::bigint AS others
FROM ranked WHERE place <= $2
UNION ALL
SELECT run_id, task, NULL, state, min(started_at), max(ended_at), NULL, NULL, NULL, NULL, NULL,
       count(*)
FROM ranked WHERE place > $2
GROUP BY run_id, task, state
ORDER BY run_id, task, item
