-- What an update of the columns $2 in the tables $1 depends on, going by $3, the plan that
-- plan_expressions.sql gave, and $4, the expressions as written. $5 are the touched columns. The
-- answer has the fields of the struct Dependencies, and each errs towards true.
WITH RECURSIVE changed AS (${changed_columns}),
node(fields, parent_type) AS (
    SELECT $3::jsonb, NULL::text
    UNION ALL
    SELECT child, fields ->> 'Node Type' FROM node, jsonb_array_elements(fields -> 'Plans') AS child
),
scan AS (
    SELECT c.oid, quote_ident(fields ->> 'Alias') AS alias
    FROM node
    JOIN pg_namespace n ON n.nspname = fields ->> 'Schema'
    JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = fields ->> 'Relation Name'
),
-- A scan below a join or an aggregate lists every column as its output, needed or not. The node
-- above it names those that are really used, so that list is left out.
plan(text) AS (
    SELECT string_agg(value #>> '{}', ' ')
    FROM node, jsonb_path_query(
        fields - 'Plans' - CASE WHEN fields ? 'Alias'
                                 AND fields ->> 'Parent Relationship' IN ('Outer', 'Inner')
                                 AND parent_type ~ 'Aggregate|Join|Loop'
                                THEN 'Output' ELSE '' END,
        'strict $.** ? (@.type() == "string")') AS value
),
-- Functions written in C are taken to read no tables.
own_function AS (
    SELECT p.oid, p.proname
    FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang
    WHERE p.pronamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
      AND (l.lanname NOT IN ('c', 'internal') OR p.prokind = 'a')
),
-- Each row is a piece of text, and what it means if the plan holds it.
sign(meaning, text) AS (
    SELECT 'written', alias || '.' || quote_ident(a.attname)
    FROM scan
    JOIN changed ON changed.attrelid = scan.oid
    JOIN pg_attribute a USING (attrelid, attnum)
    UNION
    SELECT 'written', alias || '.*' FROM scan WHERE oid = ANY ($1::oid[])
    UNION
    SELECT 'function', quote_ident(proname) || '(' FROM own_function
    UNION
    SELECT 'function', oprname FROM pg_operator JOIN own_function f ON f.oid = oprcode
    UNION
    SELECT 'function', '::' || format_type(casttarget, NULL)
    FROM pg_cast JOIN own_function f ON f.oid = castfunc
    UNION
    SELECT 'zone', '.' || quote_ident(attname)
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
    WHERE (attrelid = ANY ($1::oid[]) OR attrelid IN (SELECT oid FROM scan))
      AND format_type(coalesce(nullif(t.typbasetype, 0), t.oid), NULL) ~ 'with time zone|^tstz'
),
-- A sign counts only where it is not a part of a longer name.
found AS (
    SELECT meaning FROM sign, plan
    WHERE CASE WHEN strpos(plan.text, sign.text) > 0 THEN
               plan.text ~ concat(CASE WHEN sign.text ~ '^\w' THEN '\m' END,
                                  regexp_replace(sign.text, '[[:punct:]]', '\\\&', 'g'),
                                  CASE WHEN sign.text ~ '\w$' THEN '\M' END)
          END
)
SELECT 'written' IN (TABLE found),
       'function' IN (TABLE found),
       EXISTS (SELECT FROM pg_trigger
               WHERE tgrelid = ANY ($1::oid[]) AND NOT tgisinternal AND tgenabled IN ('O', 'A'))
           OR EXISTS (SELECT FROM changed JOIN pg_constraint
                      ON confrelid = attrelid AND attnum = ANY (confkey) AND confupdtype = 'c'),
       'zone' IN (TABLE found) OR 'function' IN (TABLE found)
           OR (TABLE plan) ~* ('with time zone|tstz|\m(current_date|current_time|localtime)'
                               '|\m(now|age|timeofday|\w+_timestamp|make_timestamptz)\(')
           OR $4::text ~* '\m(now|today|tomorrow|yesterday)'''
           OR EXISTS (SELECT FROM pg_attribute
                      WHERE attrelid = ANY ($1::oid[]) AND attname = ANY ($5::text[])
                        AND atttypid <> 'timestamptz'::regtype)
