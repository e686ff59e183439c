-- A part of other statements: the tables in `member` whose partition key uses a column in $2.
-- Writing such a column may move a row to another partition.
SELECT m.oid
FROM member m
JOIN pg_depend d ON d.classid = 'pg_class'::regclass AND d.objid = m.oid
                AND d.refobjid = m.oid AND d.deptype = 'i'
JOIN pg_attribute a ON a.attrelid = m.oid AND a.attnum = d.objsubid
WHERE m.relkind = 'p' AND a.attname = ANY ($2::text[])
