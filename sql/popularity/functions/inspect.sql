-- Compares the installed function $1 with today's body $2 and with the body $3 of release 1.0.0.
-- There is no row if the function is missing.
SELECT prosrc = $2 AS is_current,
       rtrim(prosrc, E'\n') = rtrim($3, E'\n') AS is_outdated,
       -- It is ours too if it differs only in the metrics table that it reads.
       regexp_replace(prosrc, metrics_line, '', 'n')
           IN (regexp_replace($2, metrics_line, '', 'n'), regexp_replace($3, metrics_line, '', 'n'))
           AS is_ours,
       -- This statement changes the body, and keeps whatever ALTER FUNCTION has set.
       replace(pg_get_functiondef(oid), prosrc, $2) AS upgrade,
       proowner::regrole AS owner
FROM pg_proc, CAST('FROM .* AS known$' AS text) AS metrics_line
WHERE oid = to_regprocedure($1)
