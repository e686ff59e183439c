-- Gives runner $1 the runs $3, and starts those that are queued. $2 is now.
--
-- The runner chose them from what it had read by snapshot $6, so each choice is checked. The run
-- must still have its version in $4. And since then, others must have started no more runs under
-- the same max_active_runs than $5 says there was room for; NULL is for a run that has its place.
--
-- A version alone is not proof, as one that was restored from another server can be drawn again.
WITH changed AS MATERIALIZED (
    SELECT dag, kind, state, runner_id FROM rota.internal_changed_runs($6)
)
UPDATE rota.runs
SET runner_id = $1, state = 'running', started_at = coalesce(started_at, $2), orphaned = false,
    stalled = false, wake_at = NULL, demand = NULL
WHERE id = ANY ($3::bigint[])
  AND runner_id IS NULL AND state NOT IN ('success', 'failed', 'cancelled')
  AND version = ($4::xid8[])[array_position($3, id)]
  AND (($5::bigint[])[array_position($3, id)] >= (
          SELECT count(*) FROM changed
          WHERE dag = runs.dag AND (kind = 'backfill') = (runs.kind = 'backfill')
            AND state = 'running' AND runner_id IS DISTINCT FROM $1)) IS NOT false
