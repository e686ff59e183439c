-- Locks up to $4 runs that ended before $1, starting after id $3. $2 is a DAG, or NULL for all.
-- Each DAG keeps its latest run. It also keeps its latest scheduled or backfill run that has ended,
-- because depends_on_past looks back to that one.
SELECT id, dag, token
FROM rota.runs
WHERE id > $3 AND ended_at < $1 AND dag = coalesce($2, dag)
  AND runner_id IS NULL AND reserved_by IS NULL
  -- ORDER BY makes each of these one step in an index. With EXISTS, the planner expects an early
  -- match and reads the table from its start for every run.
  AND (SELECT true FROM rota.runs later
       WHERE (later.dag, later.id) > (runs.dag, runs.id) AND later.dag <= runs.dag
       ORDER BY later.dag, later.id LIMIT 1)
  AND (kind NOT IN ('scheduled', 'backfill') OR (
      SELECT true FROM rota.runs later
      WHERE later.dag = runs.dag AND later.logical_date > runs.logical_date
        AND later.kind IN ('scheduled', 'backfill') AND later.ended_at IS NOT NULL
      ORDER BY later.logical_date LIMIT 1))
ORDER BY id
LIMIT $4
FOR UPDATE SKIP LOCKED
