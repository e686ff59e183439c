-- What would give any command a wrong picture of the ledger. See jobs/awards/table_checks.h.
WITH RECURSIVE ${members},
-- A view reads with the rights of its owner, so row-level security must spare that role too.
reader AS (
    SELECT rolname FROM pg_roles
    WHERE rolname = current_user OR oid IN (
        SELECT relowner FROM pg_class
        WHERE relnamespace = 'rota_awards'::regnamespace AND relkind = 'v')
)
SELECT format('table %s is named by both %s', root, string_agg('tables.' || key, ' and ')),
       'give each of the five its own table', NULL
FROM member WHERE oid = root GROUP BY root HAVING count(*) > 1
UNION ALL
SELECT format('%s is not a table', root),
       format('set tables.%s to the table that holds the rows', key), NULL
FROM member JOIN pg_class c ON c.oid = root
WHERE relkind NOT IN ('r', 'p')
UNION ALL
SELECT format('row-level security may hide rows of table %s from role %I', root, rolname),
       format('give that role BYPASSRLS, or run: CREATE POLICY rota ON %s TO %I USING (true)',
              root, rolname), NULL
FROM member CROSS JOIN reader
WHERE member.oid = root AND ${hides_rows}
