-- Locks up to $4 runs that ended before $1, starting after id $3. $2 is a DAG, or NULL for all.
-- Each DAG keeps its latest run. It also keeps its latest scheduled or backfill run that has ended,
-- because depends_on_past looks back to that one.
SELECT id, dag, token
FROM rota.runs
WHERE id > $3 AND ended_at < $1 AND dag = coalesce($2, dag)
  AND runner_id IS NULL AND reserved_by IS NULL
  AND EXISTS (SELECT FROM rota.runs later WHERE later.dag = runs.dag AND later.id > runs.id)
  AND (kind NOT IN ('scheduled', 'backfill') OR EXISTS (
      SELECT FROM rota.runs later
      WHERE later.dag = runs.dag AND later.logical_date > runs.logical_date
        AND later.kind IN ('scheduled', 'backfill') AND later.ended_at IS NOT NULL))
ORDER BY id
LIMIT $4
FOR UPDATE SKIP LOCKED
