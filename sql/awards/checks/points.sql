-- The columns that could not hold the points exactly. See jobs/awards/table_checks.h.
WITH RECURSIVE ${members}
SELECT format('column %I of table %s has the type %s, which would round the points', attname, root,
              format_type(atttypid, atttypmod)),
       'change it to float8; docs/awards.md says how', NULL
FROM member JOIN pg_attribute ON attrelid = root JOIN pg_type t ON t.oid = atttypid
WHERE key = 'ledger_bases'
  AND attname IN ('current_up_points', 'current_meh_points', 'current_down_points')
  AND (coalesce(nullif(typbasetype, 0), atttypid) NOT IN ('float8'::regtype, 'numeric'::regtype)
       OR greatest(atttypmod, typtypmod) >= 0)
