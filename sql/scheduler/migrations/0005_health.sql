-- A DAG's health follows its latest logical date. `failing` now says whether result_run failed:
-- the run with the latest date of those that have succeeded or failed. result_date is that date, or
-- the time at which the run was created if that is earlier.
ALTER TABLE rota.dags
    ADD result_run bigint,
    ADD result_date timestamptz NOT NULL DEFAULT '-infinity';

-- A failing DAG whose failed run is no longer to be found, because it is being retried or has been
-- cancelled since, stays failing until its next result.
UPDATE rota.dags
SET failing = latest.state = 'failed', result_run = latest.id, result_date = latest.date
FROM (SELECT DISTINCT ON (dag) dag, id, state, least(logical_date, created_at) AS date,
             max(ended_at) FILTER (WHERE state = 'failed') OVER (PARTITION BY dag) AS failed_at
      FROM rota.runs
      WHERE state IN ('success', 'failed') AND only_task IS NULL
      ORDER BY dag, date DESC, ended_at DESC, id DESC) latest
WHERE name = latest.dag AND (NOT failing OR failed_at >= coalesce(succeeded_at, '-infinity'));

-- A write to the try's log failed, so the file lacks the end that log_tail has.
ALTER TABLE rota.tries ADD log_incomplete boolean NOT NULL DEFAULT false;
UPDATE rota.tries SET log_incomplete = true
WHERE cause LIKE 'cannot write %; only the log''s end is kept';
