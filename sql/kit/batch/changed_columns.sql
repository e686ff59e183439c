-- A part of other statements: the columns that change in the tables $1 when the columns $2 are
-- written. These are the written columns, and those generated from them. `attname` is always the
-- name of the written column.
WITH written AS (
    SELECT attrelid, attnum, attname FROM pg_attribute
    WHERE attrelid = ANY ($1::oid[]) AND attname = ANY ($2::text[])
)
TABLE written
UNION
-- PostgreSQL 14 records the dependency for the column, and later versions for its expression.
SELECT w.attrelid, g.adnum, w.attname
FROM written w
JOIN pg_attrdef g ON g.adrelid = w.attrelid AND g.adnum <> w.attnum
JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = w.attrelid
                AND d.refobjsubid = w.attnum
WHERE (d.classid, d.objid, d.objsubid) IN (('pg_attrdef'::regclass, g.oid, 0),
                                           ('pg_class'::regclass, g.adrelid, g.adnum))
