-- What may be holding up run $1. Backfill runs and other runs count towards separate limits.
SELECT runner_id IS NOT NULL AS has_runner, lease_until < now() AS is_lease_expired, stalled,
       (SELECT count(*) FROM rota.runs other
        WHERE dag = runs.dag AND state = 'running'
          AND (kind = 'backfill') = (runs.kind = 'backfill')) AS active_runs,
       max_active_runs
FROM rota.runs LEFT JOIN rota.runners ON runners.id = runner_id
WHERE runs.id = $1
