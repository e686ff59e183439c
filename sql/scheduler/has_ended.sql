-- Whether no more tries will come, because run $1 has ended or because task $2 in it has.
-- $2 is NULL to ask only about the run. $3 is one item of the task, or -1 for all of them.
SELECT NOT EXISTS (SELECT FROM rota.runs WHERE id = $1 AND state IN ('queued', 'running'))
       OR coalesce((SELECT bool_and(ended_at IS NOT NULL AND due_at IS NULL) FROM rota.tasks
                    WHERE run_id = $1 AND task = $2 AND $3 IN (item, -1)), false)
          AND NOT EXISTS (SELECT FROM rota.tries
                          WHERE run_id = $1 AND task = $2 AND $3 IN (item, -1) AND ended_at IS NULL)
