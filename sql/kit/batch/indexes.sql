-- The indexes on the tables $1 that depend on the columns $2, or on one generated from them. Since
-- PostgreSQL 16 a BRIN index does not prevent HOT updates.
WITH changed AS (${changed_columns})
SELECT coalesce(pg_partition_root(i.indexrelid), i.indexrelid::regclass)::text,
       string_agg(DISTINCT quote_ident(c.attname), ', ')
FROM changed c
JOIN pg_index i ON i.indrelid = c.attrelid
JOIN pg_class r ON r.oid = i.indexrelid
JOIN pg_am am ON am.oid = r.relam
WHERE (c.attnum = ANY (i.indkey)
       OR EXISTS (SELECT FROM pg_depend d
                  WHERE d.classid = 'pg_class'::regclass AND d.objid = i.indexrelid
                    AND d.refobjid = c.attrelid AND d.refobjsubid = c.attnum))
  AND (am.amname <> 'brin' OR current_setting('server_version_num')::integer < 160000)
GROUP BY 1
ORDER BY 1
