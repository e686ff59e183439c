-- Each column of table $1, the type to cast an expression to before comparing the two, and whether
-- that is a string type. A string type's length is left out: a cast would silently cut a value that
-- is too long, where the assignment itself reports it.
SELECT a.attname,
       format_type(t.oid, CASE WHEN t.typcategory IN ('S', 'V') THEN -1 ELSE a.atttypmod END),
       t.typcategory = 'S'
FROM pg_attribute a
JOIN pg_type t ON t.oid = a.atttypid
WHERE a.attrelid = $1 AND a.attnum > 0 AND NOT a.attisdropped
ORDER BY a.attnum
