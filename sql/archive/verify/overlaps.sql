-- If any periods of one value overlap, then two that are neighbours by their start do.
SELECT ${invariant}, "#place"
FROM (
    SELECT ROW(${names}period)::text AS "#place",
           period && lag(period) OVER (PARTITION BY ${names}true::boolean ORDER BY period)
               AS "#overlaps"
    FROM ${table}
    WHERE NOT isempty(period)${present}
) AS neighbours
WHERE "#overlaps"

UNION ALL

-- The constraint's columns are read from pg_depend, because conkey omits those inside a cast.
SELECT 'constraint', array_to_string(ARRAY[${labels}'period'], ', ')
WHERE NOT EXISTS (
    SELECT FROM pg_constraint AS c
    WHERE c.conrelid = format('%I.%I', ${schema_label}, ${shard_label})::regclass
      AND c.contype = 'x' AND cardinality(c.conkey) = cardinality(ARRAY[${labels}'period'])
      AND ARRAY[${labels}'period'] <@ ARRAY(
          SELECT a.attname::text
          FROM pg_depend AS d
          JOIN pg_attribute AS a ON a.attrelid = d.refobjid AND a.attnum = d.refobjsubid
          WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = c.conrelid
            AND (d.classid, d.objid) IN (('pg_class'::regclass, c.conindid),
                                         ('pg_constraint'::regclass, c.oid)))
)
