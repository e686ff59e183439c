-- Says whether table $1 exists, and gives its schema and name. For a missing table, they say where
-- it would be created.
SELECT is_there, quote_ident(schema), name, quote_ident(schema) || '.' || quote_ident(name),
       to_regnamespace(quote_ident(schema)) IS NOT NULL, relkind = 'v',
       relkind = 'r' AND relhassubclass
FROM (
    SELECT c.oid IS NOT NULL AS is_there, relkind, relhassubclass,
           coalesce(n.nspname, parts[cardinality(parts) - 1], current_schema()) AS schema,
           coalesce(c.relname, parts[cardinality(parts)]) AS name
    FROM parse_ident($1) AS parts
    LEFT JOIN pg_class c ON c.oid = to_regclass($1)
    LEFT JOIN pg_namespace n ON n.oid = c.relnamespace
) AS found
