-- What would give any command a wrong picture of the ledger. See jobs/awards/table_checks.h.
WITH RECURSIVE ${members},
-- A view reads with the rights of its owner, so row-level security must spare that role too.
reader AS (
    SELECT oid, rolname FROM pg_roles
    WHERE NOT (rolsuper OR rolbypassrls) AND (rolname = current_user OR oid IN (
        SELECT relowner FROM pg_class
        WHERE relnamespace = 'rota_awards'::regnamespace AND relkind = 'v'))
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
FROM member JOIN pg_class c ON c.oid = member.oid AND c.oid = root CROSS JOIN reader
WHERE relrowsecurity AND (relforcerowsecurity OR NOT pg_has_role(reader.oid, relowner, 'USAGE'))
  AND (SELECT bool_or(polpermissive AND allows_all) AND bool_and(polpermissive OR allows_all)
       FROM pg_policy, coalesce(pg_get_expr(polqual, polrelid) = 'true', false) AS allows_all
       WHERE polrelid = root AND polcmd IN ('*', 'r') AND EXISTS (
           SELECT FROM unnest(polroles) AS role
           WHERE CASE role WHEN 0 THEN true ELSE pg_has_role(reader.oid, role, 'USAGE') END)
      ) IS NOT TRUE
