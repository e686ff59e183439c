-- Takes runs to work on, and starts queued ones as far as max_active_runs allows. Backfills are
-- counted apart. $1: the runner. $2: now. $3: how far to look ahead. $4: how many to take at most.
-- $5: whether runs that nobody has reserved are wanted.
WITH open AS MATERIALIZED (
    SELECT id, dag, kind = 'backfill' AS backfill, state, max_active_runs, queued_at, runner_id,
           reserved_by,
           wake_at IS NULL OR wake_at <= $3
               OR parked_at > $3 -- the clock has been set back
               OR reserved_by IS NOT NULL AND NOT stalled AS awake
    FROM rota.runs
    WHERE state IN ('queued', 'running')
),
-- A run that another runner has reserved keeps its place in the queue. And a run that is under way
-- but has no runner is taken on by one whose own run it holds up, as there may be no tick to do it.
judged AS (
    SELECT *, runner_id IS NULL AND awake
              AND ($5 OR reserved_by IS NOT NULL OR state = 'running' AND dag IN (
                       SELECT dag FROM open WHERE reserved_by = $1 AND state = 'queued')) AS waits
    FROM open
),
-- A queued run's place is behind those of its DAG that are running. Window functions count them,
-- because a join that was planned for few runs would take quadratic time once there are many.
lined_up AS (
    SELECT *, count(*) FILTER (WHERE state = 'running') OVER (PARTITION BY dag, backfill)
              + count(*) FILTER (WHERE state = 'queued' AND waits)
                    OVER (PARTITION BY dag, backfill ORDER BY queued_at, id) AS place
    FROM judged
)
UPDATE rota.runs
SET runner_id = $1, state = 'running', started_at = coalesce(started_at, $2), orphaned = false,
    stalled = false, wake_at = NULL
WHERE runner_id IS NULL AND state IN ('queued', 'running') AND id = ANY (ARRAY(
    SELECT id
    FROM lined_up
    WHERE waits AND coalesce(reserved_by, $1) = $1
      AND (state = 'running' OR place <= max_active_runs)
    ORDER BY queued_at, id
    LIMIT $4))
