-- The list of each for_each in the runs in the array $1, in the order of tasks.sql. It serves only
-- to name the items, so a value that is too long to be a name is left out.
SELECT run_id, task,
       json_agg(CASE WHEN octet_length(item_value::text) <= 250 THEN item_value END ORDER BY item)
           AS items
FROM rota.tasks
WHERE run_id = ANY ($1::bigint[]) AND state <> 'removed' AND item >= 0
GROUP BY run_id, task
ORDER BY run_id, task
