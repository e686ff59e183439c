-- Brings runner $1's backlog up to date; see OpenRun. It returns the runs that have changed since
-- snapshot $2, and the runs $3. Without a snapshot it returns all that are open.
SELECT id, version, dag, kind = 'backfill' AS is_backfill, state, runner_id = $1 AS held_here,
       reserved_by = $1 AS reserved_here, orphaned, stalled, max_active_runs, demand, priority,
       queued_at, parked_at, wake_at, late_at
FROM (SELECT * FROM rota.runs WHERE $2::pg_snapshot IS NULL AND state IN ('queued', 'running')
      UNION ALL SELECT * FROM rota.internal_changed_runs($2)
      UNION ALL SELECT * FROM rota.runs WHERE id = ANY ($3::bigint[])) AS runs
ORDER BY id
