-- The facts that `rota doctor` checks. This must work before schema rota has been created.
SELECT current_user AS role,
       coalesce(has_schema_privilege(own.oid, 'USAGE'), true)
           AND (has_database_privilege(current_database(), 'CREATE')
                OR has_schema_privilege(own.oid, 'CREATE')) AS may_create_tables,
       EXISTS (SELECT FROM pg_class WHERE relnamespace = own.oid AND relname = 'migrations')
           AS has_tables,
       -- Whether rota is the first schema on the search path, or will be once it exists.
       (SELECT name = 'rota'
        FROM unnest(string_to_array(current_setting('search_path'), ','))
                 WITH ORDINALITY AS path (entry, position),
             LATERAL (SELECT replace(btrim(entry, ' "'), '$user', current_user)) AS named (name)
        WHERE name = 'rota' OR name = ANY (current_schemas(false))
        ORDER BY position
        LIMIT 1) AS is_default_schema,
       clock_timestamp() AS clock
FROM (SELECT to_regnamespace('rota')::oid) AS own (oid)
