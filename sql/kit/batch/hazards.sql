-- What could make an update of the columns $2 in table $3 do more, or less, than it says. $1 is
-- that table and all tables below it. Each row gives a hazard's kind, which hazards.c looks up,
-- and the name of the rule or key and of its table.
WITH RECURSIVE member AS (
    SELECT oid, relkind FROM pg_class WHERE oid = ANY ($1::oid[])
),
-- A key that cascades changes its own columns in turn, and further keys may refer to those.
reached(attrelid, attnum) AS (
    SELECT attrelid, attnum FROM (${changed_columns}) AS changed
    UNION
    SELECT conrelid, conkey[array_position(confkey, attnum)]
    FROM reached JOIN pg_constraint ON confrelid = attrelid AND attnum = ANY (confkey)
    WHERE confupdtype = 'c'
),
-- A key from or to a partitioned table is copied for each partition. Messages name the original.
foreign_key AS (
    SELECT oid, oid AS original FROM pg_constraint WHERE contype = 'f' AND conparentid = 0
    UNION ALL
    SELECT k.oid, original FROM foreign_key f JOIN pg_constraint k ON k.conparentid = f.oid
),
key_hazard(kind, id) AS (
    SELECT CASE confupdtype WHEN 'c' THEN 'key_cascades' ELSE 'key_clears' END, oid
    FROM reached JOIN pg_constraint ON confrelid = attrelid AND attnum = ANY (confkey)
    WHERE confupdtype IN ('c', 'n', 'd')
    UNION
    -- A row moves to another partition by a DELETE and an INSERT. PostgreSQL 15 and later hide
    -- that from keys that refer to the partitioned table, but not from keys to the partition.
    SELECT 'move_deletes', k.oid
    FROM foreign_key f
    JOIN pg_constraint k USING (oid)
    JOIN pg_constraint o ON o.oid = f.original
    JOIN member m ON m.oid = k.confrelid AND m.relkind = 'r'
    WHERE k.confdeltype IN ('c', 'n', 'd')
      AND (o.confrelid = m.oid OR current_setting('server_version_num')::integer < 150000)
      AND EXISTS (SELECT FROM pg_partition_ancestors(m.oid)
                  WHERE relid IN (${written_partition_keys}))
)
SELECT kind, quote_ident(conname), conrelid::regclass::text
FROM key_hazard h JOIN foreign_key f ON f.oid = h.id JOIN pg_constraint o ON o.oid = f.original
UNION
SELECT 'rule', quote_ident(rulename), ev_class::regclass::text
FROM pg_rewrite WHERE ev_class = $3::oid AND ev_type = '2' AND ev_enabled IN ('O', 'A')
UNION
SELECT 'row_security', NULL, NULL WHERE ${hides_rows}
UNION
SELECT 'publication', NULL, NULL FROM pg_publication WHERE pubupdate
ORDER BY 1, 3, 2
