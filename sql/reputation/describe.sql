-- Describes each column of table $1, in the order of the CELL_ constants in table_shapes.h. There
-- are no rows if the table does not exist. A domain counts as its base type.
SELECT a.attname,
       base.typname,
       format_type(base.oid, -1),
       base.typcategory,
       base.typcategory = 'D' AND greatest(a.atttypmod, own.typtypmod) BETWEEN 0 AND 5,
       indexes.leads,
       indexes.is_unique,
       format('%s.%s', c.relnamespace::regnamespace, quote_ident(c.relname)),
       (SELECT translate(split_part(pg_get_expr(adbin, adrelid), '::', 1), '''()', '')
        FROM pg_attrdef WHERE (adrelid, adnum) = (c.oid, a.attnum))
FROM pg_class c
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
JOIN pg_type own ON own.oid = a.atttypid
JOIN pg_type base ON base.oid = coalesce(nullif(own.typbasetype, 0), own.oid)
CROSS JOIN LATERAL (
    SELECT count(*) > 0 AS leads, bool_or(i.indisunique AND i.indnkeyatts = 1) AS is_unique
    FROM pg_index i
    WHERE i.indrelid = c.oid AND i.indkey[0] = a.attnum AND i.indisvalid AND i.indpred IS NULL
      AND pg_index_column_has_property(i.indexrelid, 1, 'orderable') IS NOT FALSE
) indexes
WHERE c.oid = to_regclass($1)
