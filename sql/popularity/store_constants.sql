-- Stores the metrics and constants in the JSON array $1, and leaves unchanged rows unwritten. Rows
-- are locked in order, so that two copies of the job cannot deadlock.
INSERT INTO ${metrics} AS old (provider, metric, percentile, val, constant)
SELECT *
FROM json_to_recordset($1)
     AS new (provider text, metric text, percentile float8, val float8, constant float8)
ORDER BY provider
ON CONFLICT (provider) DO UPDATE
SET metric = excluded.metric, percentile = excluded.percentile, val = excluded.val,
    constant = excluded.constant
WHERE (old.metric, old.percentile, old.val, old.constant) IS DISTINCT FROM
      (excluded.metric, excluded.percentile, excluded.val, excluded.constant)
