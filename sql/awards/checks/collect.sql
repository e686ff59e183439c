-- What would make collect lose something. See jobs/awards/table_checks.h.
WITH RECURSIVE ${members}, ${references}
-- An unreadable table with a plain foreign key is safe, since the key itself stops the delete.
SELECT format('deleting from %s would change table %s, which this role cannot read in full', root,
              referrer),
       'grant this role SELECT on it, free of row-level security, so that collect can keep the '
       'rows that it refers to', NULL
FROM reference WHERE follows_deletes AND NOT is_readable
UNION ALL
SELECT format('table %s inherits from %s and adds the column %I, whose values collect would lose',
              oid, root, attname),
       format('add the column to %s, or end the inheritance', root),
       format('SELECT FROM %s WHERE %I IS NOT NULL', oid, attname)
FROM member JOIN pg_attribute own ON attrelid = oid AND attnum > 0 AND NOT attisdropped
WHERE NOT EXISTS (SELECT FROM pg_attribute WHERE (attrelid, attname) = (root, own.attname))
UNION ALL
-- The site has changed a column's type since the copy for collected rows was made.
SELECT format('column %I of table %s has values that the type %s in %s cannot hold', live.attname,
              root, old_type, copy.attrelid::regclass),
       format('change that column of %s to %s; docs/awards.md says how', copy.attrelid::regclass,
              new_type),
       format('SELECT FROM %s WHERE to_jsonb(%2$I::%3$s::%4$s) IS DISTINCT FROM to_jsonb(%2$I)',
              root, live.attname, old_type, new_type)
FROM member
JOIN pg_attribute live ON live.attrelid = root AND live.attnum > 0 AND NOT live.attisdropped
JOIN pg_attribute copy ON copy.attrelid = to_regclass('rota_awards.collected_' || key)
                      AND copy.attname = live.attname,
     format_type(live.atttypid, live.atttypmod) AS new_type,
     format_type(copy.atttypid, copy.atttypmod) AS old_type
WHERE oid = root AND old_type <> new_type
