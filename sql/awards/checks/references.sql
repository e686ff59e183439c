-- The site's foreign keys to the job's tables, as a WITH query that follows members.sql. The keys
-- of the ledger itself are left out. `rows_in_use` is a query for the rows that are referred to.
reference AS (
    SELECT target.key, target.root, conrelid::regclass AS referrer,
           confdeltype NOT IN ('a', 'r') AS follows_deletes,
           has_schema_privilege(connamespace, 'USAGE') AND NOT row_security_active(conrelid)
               AND may_select AS is_readable,
           format('SELECT * FROM %s t WHERE EXISTS (SELECT FROM %s r WHERE %s)',
                  confrelid::regclass, conrelid::regclass, condition) AS rows_in_use
    FROM pg_constraint
    JOIN member target ON target.oid = confrelid
    LEFT JOIN member source ON source.oid = conrelid
    CROSS JOIN LATERAL (
        SELECT string_agg(format('r.%I = t.%I', r.attname, t.attname), ' AND ') AS condition,
               bool_and(has_column_privilege(conrelid, r.attnum, 'SELECT')) AS may_select,
               bool_or(r.attname = ANY (source.object_columns) AND t.attname = 'id') AS is_known
        FROM unnest(conkey, confkey) AS pair (r_number, t_number)
        JOIN pg_attribute r ON (r.attrelid, r.attnum) = (conrelid, r_number)
        JOIN pg_attribute t ON (t.attrelid, t.attnum) = (confrelid, t_number)
    ) AS columns
    WHERE contype = 'f' AND conparentid = 0 AND is_known IS NOT TRUE
)
