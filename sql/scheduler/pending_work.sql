-- What runner $1 may be waiting for. The columns are the members of Outlook.
WITH open AS MATERIALIZED (
    SELECT dag, state, stalled, runner_id, reserved_by = $1 AS mine, late_at
    FROM rota.runs
    WHERE state IN ('queued', 'running')
)
SELECT count(*) FILTER (WHERE mine AND state = 'running'),
       count(*) FILTER (WHERE mine AND state = 'queued' AND NOT stalled),
       count(*) FILTER (WHERE mine AND stalled),
       EXISTS (SELECT FROM open WHERE runner_id <> $1 AND dag IN (SELECT dag FROM open WHERE mine)),
       min(late_at) FILTER (WHERE $2 OR mine),
       EXISTS (SELECT FROM rota.outbox WHERE state = 'pending' AND due_at < now() + interval '5s')
           OR EXISTS (SELECT FROM rota.outbox WHERE state = 'deferred' AND due_at <= now())
FROM open
