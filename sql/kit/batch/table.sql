-- The table $1, an expression that names one of its rows for people, and the type of its rows.
SELECT c.oid, c.relkind IN ('r', 'p'), c.oid::regclass, c.relname,
       coalesce((SELECT format('concat_ws('', '', %s)',
                               string_agg(format('%L || %I::text', a.attname || '=', a.attname),
                                          ', ' ORDER BY array_position(k.conkey, a.attnum)))
                 FROM pg_constraint k
                 JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY (k.conkey)
                 WHERE k.conrelid = c.oid AND k.contype = 'p'
                 HAVING count(*) > 0),
                '''ctid='' || ctid::text'),
       c.reltype::regtype
FROM pg_class c
WHERE c.oid = to_regclass($1)
