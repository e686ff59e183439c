-- The tables that need the scoring trigger: $1 itself, and those that inherit from it. Partitions
-- are left out, because they get their parent's triggers. $2 is the trigger's function.
WITH RECURSIVE family (id) AS (
    SELECT to_regclass($1)::oid
  UNION
    SELECT inhrelid
    FROM family JOIN pg_inherits ON inhparent = id JOIN pg_class ON oid = inhrelid
    WHERE NOT relispartition
)
SELECT CASE WHEN id <> to_regclass($1) THEN id::regclass::text ELSE $1 END AS name,
       t.oid IS NOT NULL AS has_trigger,
       tgfoid IS DISTINCT FROM to_regprocedure($2) AS calls_another,
       tgenabled IN ('D', 'R') AS is_disabled
FROM family
LEFT JOIN pg_trigger AS t ON tgrelid = id AND tgname = 'standardized_popularity'
ORDER BY id <> to_regclass($1), name
