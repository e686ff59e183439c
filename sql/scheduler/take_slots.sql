-- Gives a task its slots if they are free and no more urgent task waits for them. Otherwise it
-- becomes its runner's waiter, which also holds back the rest of that runner's tasks.
-- $1: the runner. $2 to $4: the pool, its size and its first ticket. $5 to $7: the task.
-- $8: the slots that it needs. $9 to $12: its Urgency.
WITH waiting AS MATERIALIZED (
    SELECT * FROM rota.waiters WHERE pool = $2 AND ticket >= $4::bigint
),
decision AS (
    SELECT (SELECT coalesce(sum(slots), 0) FROM rota.slots WHERE pool = $2 AND ticket >= $4)
               + $8::bigint <= $3::bigint
           AND NOT EXISTS (
               SELECT FROM waiting
               WHERE runner_id = $1
                  OR (-priority, tries, since, logical_date, run_id)
                         < (-$9::bigint, $10::bigint, $11::timestamptz, $12::timestamptz, $5::bigint)
                     -- This finds the newest version of the row first, as STORE_DAG_ROW does.
                     AND now() < (SELECT lease_until FROM rota.runners
                                  WHERE id >= runner_id AND id <= runner_id
                                  ORDER BY id DESC LIMIT 1)
           ) AS granted
),
taken AS (
    INSERT INTO rota.slots (run_id, task, item, pool, slots)
    SELECT $5, $6, $7, $2, $8 FROM decision WHERE granted
)
INSERT INTO rota.waiters (pool, runner_id, priority, tries, since, logical_date, run_id)
SELECT $2, $1, $9, $10, $11, $12, $5 FROM decision
WHERE NOT granted AND NOT EXISTS (SELECT FROM waiting WHERE runner_id = $1)
