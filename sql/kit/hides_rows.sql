-- A condition that is true if row-level security may hide rows of a table from a role, in one of
-- the given commands. It is false if the policies plainly let every row through.
EXISTS (
    SELECT
    FROM pg_class AS secured, pg_roles AS subject, unnest(${commands}::"char"[]) AS command
    WHERE secured.oid = ${table} AND subject.rolname = ${role}
      AND secured.relrowsecurity AND NOT (subject.rolsuper OR subject.rolbypassrls)
      AND (secured.relforcerowsecurity OR NOT pg_has_role(subject.oid, secured.relowner, 'USAGE'))
      AND (SELECT bool_or(polpermissive AND allows_all) AND bool_and(polpermissive OR allows_all)
           FROM pg_policy, coalesce(pg_get_expr(polqual, polrelid) = 'true', false) AS allows_all
           WHERE polrelid = secured.oid AND polcmd IN ('*', command) AND EXISTS (
               SELECT FROM unnest(polroles) AS grantee
               WHERE CASE grantee WHEN 0 THEN true ELSE pg_has_role(subject.oid, grantee, 'USAGE') END)
          ) IS NOT TRUE
)
