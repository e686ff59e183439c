-- Rows are written by id, so the table with the key $1 must not repeat one. It is searched only if
-- no index rules that out. See jobs/awards/table_checks.h.
WITH RECURSIVE ${members}
SELECT format('two rows of table %s have the same id', root),
       'give each row an id of its own, and the table a primary key',
       format('SELECT FROM %s GROUP BY id HAVING count(*) > 1', root)
FROM member JOIN pg_class c ON c.oid = member.oid AND c.oid = root
WHERE key = $1
  AND ((relkind = 'r' AND relhassubclass) OR NOT EXISTS (
      SELECT FROM pg_index JOIN pg_attribute ON (attrelid, attnum) = (indrelid, indkey[0])
      WHERE indrelid = root AND indisunique AND indisvalid AND indnkeyatts = 1 AND indpred IS NULL
        AND attname = 'id'))
