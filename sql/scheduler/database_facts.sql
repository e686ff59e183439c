-- What `rota doctor` asks of a database that may have no schema rota yet.
SELECT current_user,
       has_database_privilege(current_database(), 'CREATE'),
       coalesce(has_schema_privilege(own.oid, 'USAGE'), true),
       coalesce(has_schema_privilege(own.oid, 'CREATE'), false),
       EXISTS (SELECT FROM pg_class WHERE relnamespace = own.oid AND relname = 'migrations'),
       -- Where a table without a schema goes once schema rota is there.
       (SELECT name = 'rota'
        FROM unnest(string_to_array(current_setting('search_path'), ','))
                 WITH ORDINALITY AS path (entry, position),
             LATERAL (SELECT replace(btrim(entry, ' "'), '$user', current_user)) AS named (name)
        WHERE name = 'rota' OR name = ANY (current_schemas(false))
        ORDER BY position
        LIMIT 1),
       clock_timestamp()
FROM (SELECT to_regnamespace('rota')::oid) AS own (oid)
