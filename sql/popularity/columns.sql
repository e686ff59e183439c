-- Describes the columns of table $1. The recursion finds the base type under any domains.
WITH RECURSIVE types (attnum, type_id) AS (
    SELECT attnum, atttypid
    FROM pg_attribute
    WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
  UNION ALL
    SELECT attnum, typbasetype FROM types JOIN pg_type ON oid = type_id WHERE typtype = 'd'
)
SELECT attname, format_type(atttypid, atttypmod), format_type(type_id, NULL), base.typcategory,
       CASE
           WHEN attidentity <> ''
           THEN format('nextval(%L)', pg_get_serial_sequence(attrelid::regclass::text, attname))
           -- pg_get_expr() is not given the table: a default needs none, and wide ones are slow.
           WHEN attgenerated = ''
           THEN pg_get_expr(coalesce(adbin, declared.typdefaultbin), 0)
       END,
       attnotnull, attgenerated <> '', attidentity = 'a',
       -- Whether it is the whole primary key, and no part of a foreign key.
       (SELECT bool_and(contype = 'p' AND cardinality(conkey) = 1)
        FROM pg_constraint
        WHERE conrelid = attrelid AND contype IN ('p', 'f') AND attnum = ANY (conkey))
FROM pg_attribute
JOIN types USING (attnum)
JOIN pg_type AS declared ON declared.oid = atttypid
JOIN pg_type AS base ON base.oid = type_id AND base.typtype <> 'd'
LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
WHERE attrelid = $1::regclass
ORDER BY attnum
