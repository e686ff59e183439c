-- Table $1 and all tables below it, when the columns $2 are to be written. There is no row if the
-- name $3 no longer leads to that table. The last column is NULL for a partition that can be
-- written by its own name, and is otherwise the condition that picks its rows out of the parent's.
WITH RECURSIVE tree(id) AS (
    SELECT $1::oid WHERE to_regclass($3) = $1::oid
    UNION
    SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = id WHERE NOT inhdetachpending
),
member AS (
    SELECT c.*, has_schema_privilege(c.relnamespace, 'USAGE')
                AND has_table_privilege(c.oid, 'SELECT') AS readable
    FROM pg_class c JOIN tree ON c.oid = id
    WHERE NOT pg_is_other_temp_schema(c.relnamespace)
),
-- An UPDATE obeys the policies, rules and statement triggers of the table that it names, and no
-- others. Naming a partition would thus skip the parent's and apply the partition's own. Nor could
-- it move a row to another partition.
needs_parent AS (
    SELECT FROM member WHERE relrowsecurity
    UNION ALL
    SELECT FROM pg_rewrite JOIN member m ON m.oid = ev_class WHERE ev_type = '2' -- on UPDATE
    UNION ALL
    SELECT FROM pg_trigger JOIN member m ON m.oid = tgrelid
    WHERE tgtype & 17 = 16 -- on UPDATE, and not for each row
    UNION ALL
    SELECT FROM (${written_partition_keys}) AS keys
)
SELECT oid, relkind, oid::regclass, pg_relation_filenode(oid),
       pg_relation_size(oid) / current_setting('block_size')::bigint,
       readable,
       (SELECT amname FROM pg_am
        WHERE pg_am.oid = relam AND amhandler <> 'pg_catalog.heap_tableam_handler'::regproc),
       CASE WHEN oid <> $1 AND relkind = 'r'
                 AND (EXISTS (TABLE needs_parent) OR NOT readable
                      OR NOT has_table_privilege(oid, 'UPDATE'))
            THEN concat_ws(' AND ', 'tableoid = ' || quote_literal(oid),
                           pg_get_partition_constraintdef(oid))
       END
FROM member
ORDER BY 1
