-- Counts the open runs by DAG and state. The DAGs in $1 get a zero where they have none, so that
-- their time series have no gaps.
SELECT dag, state, sum(runs) AS runs
FROM (SELECT dag, state, 1 AS runs FROM rota.runs WHERE state IN ('queued', 'running')
      UNION ALL
      SELECT dag, state, 0 FROM unnest($1::text[]) dag, unnest('{queued,running}'::text[]) state
     ) counted
GROUP BY dag, state
ORDER BY dag COLLATE "C", state
