-- Table $1 and all below it, when the columns $2 are to be written.
WITH RECURSIVE tree(id) AS (
    SELECT $1::oid
    UNION
    SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = id WHERE NOT inhdetachpending
),
member AS (
    SELECT c.*, has_schema_privilege(c.relnamespace, 'USAGE')
                AND has_table_privilege(c.oid, 'SELECT') AS readable
    FROM pg_class c JOIN tree ON c.oid = id
    WHERE NOT pg_is_other_temp_schema(c.relnamespace)
),
-- Writing to a partition by its own name would bypass policies and statement triggers, and could
-- not move a row to another partition.
needs_parent AS (
    SELECT FROM member WHERE relrowsecurity
    UNION ALL
    SELECT FROM pg_trigger WHERE tgrelid = $1 AND tgtype & 17 = 16
    UNION ALL
    SELECT FROM member m
    JOIN pg_depend d ON d.classid = 'pg_class'::regclass AND d.objid = m.oid
                    AND d.refobjid = m.oid AND d.deptype = 'i'
    JOIN pg_attribute a ON a.attrelid = m.oid AND a.attnum = d.objsubid
    WHERE m.relkind = 'p' AND a.attname = ANY ($2::text[])
)
SELECT oid, relkind, oid::regclass, pg_relation_filenode(oid),
       pg_relation_size(oid) / current_setting('block_size')::bigint,
       readable,
       CASE WHEN oid <> $1 AND relkind = 'r'
                 AND (EXISTS (TABLE needs_parent) OR NOT readable
                      OR NOT has_table_privilege(oid, 'UPDATE'))
            THEN concat_ws(' AND ', 'tableoid = ' || quote_literal(oid),
                           pg_get_partition_constraintdef(oid))
       END
FROM member
ORDER BY 1
