-- Returns whether table $1 exists, and the quoted name of its schema if that schema is missing.
SELECT to_regclass($1) IS NOT NULL,
       (SELECT quote_ident(parts[1])
        FROM parse_ident($1) AS parts
        WHERE cardinality(parts) = 2 AND to_regnamespace(quote_ident(parts[1])) IS NULL)
