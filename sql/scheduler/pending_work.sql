-- What runner $1 may be waiting for; see PendingWork. $2: whether it also works on unreserved runs.
WITH open AS MATERIALIZED (
    SELECT dag, state, stalled, runner_id, reserved_by = $1 AS mine, late_at
    FROM rota.runs
    WHERE state IN ('queued', 'running')
)
SELECT count(*) FILTER (WHERE mine AND state = 'running') AS running,
       count(*) FILTER (WHERE mine AND state = 'queued' AND NOT stalled) AS queued,
       count(*) FILTER (WHERE mine AND stalled) AS stalled,
       EXISTS (SELECT FROM open WHERE runner_id <> $1 AND dag IN (SELECT dag FROM open WHERE mine))
           AS dag_is_shared,
       min(late_at) FILTER (WHERE $2 OR mine) AS next_deadline,
       EXISTS (SELECT FROM rota.outbox WHERE state = 'pending' AND due_at < now() + interval '5s')
           OR EXISTS (SELECT FROM rota.outbox WHERE state = 'deferred' AND due_at <= now())
           AS has_messages
FROM open
