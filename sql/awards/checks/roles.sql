-- What removing the roles that have ended would take with it. See jobs/awards/table_checks.h.
WITH RECURSIVE ${members}, ${references}
SELECT format('removing roles from %s would change rows of table %s, through its foreign key', root,
              referrer),
       'pass --force if those rows are meant to go with the role',
       format('SELECT FROM (%s) AS used JOIN pg_temp.changes c USING (group_id, user_id) '
              'WHERE c.role IS NULL', CASE WHEN is_readable THEN rows_in_use
                                           ELSE 'TABLE rota_awards.roles' END)
FROM reference WHERE key = 'roles' AND follows_deletes
