-- The columns of table $1, each with the type under any domains.
WITH RECURSIVE types (attnum, type_id) AS (
    SELECT attnum, atttypid
    FROM pg_attribute
    WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
  UNION ALL
    SELECT attnum, typbasetype FROM types JOIN pg_type ON oid = type_id WHERE typtype = 'd'
)
SELECT attname, format_type(atttypid, atttypmod), format_type(type_id, NULL), typcategory,
       CASE
           WHEN attidentity <> ''
           THEN format('nextval(%L)', pg_get_serial_sequence(attrelid::regclass::text, attname))
           -- A default names no column. Given the table, each call costs the square of its width.
           WHEN attgenerated = '' THEN pg_get_expr(adbin, 0)
       END,
       attnotnull, attgenerated <> '', attidentity = 'a'
FROM pg_attribute
JOIN types USING (attnum)
JOIN pg_type AS base ON base.oid = type_id AND typtype <> 'd'
LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
WHERE attrelid = $1::regclass
ORDER BY attnum
