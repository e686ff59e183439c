-- Describes the table $1 with all its partitions and children, and what stands in the way of
-- updating their columns retrieved_at and $2.
WITH RECURSIVE family (id) AS (
    SELECT $1::regclass::oid
    UNION
    SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = id
)
SELECT c.oid::regclass::text, c.relkind, row_security_active(c.oid),
       (SELECT min(format('%I of %s', conname, conrelid::regclass))
        FROM pg_constraint
        JOIN pg_attribute ON attrelid = confrelid AND attnum = ANY (confkey)
        WHERE confrelid = c.oid AND confupdtype IN ('n', 'd') AND attname IN ('retrieved_at', $2)),
       CASE WHEN c.relkind = 'r' AND c.relreplident <> 'f' AND NOT EXISTS (
           SELECT FROM pg_index
           WHERE indrelid = c.oid AND (indisreplident OR (indisprimary AND c.relreplident = 'd')))
       THEN (SELECT min(pubname::text)
             FROM pg_publication JOIN pg_publication_tables USING (pubname)
             WHERE pubupdate AND schemaname = n.nspname AND tablename = c.relname)
       END
FROM family
JOIN pg_class AS c ON c.oid = family.id
JOIN pg_namespace AS n ON n.oid = c.relnamespace
ORDER BY 1
