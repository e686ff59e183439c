-- What table $1 has besides the columns $2. Each row gives the position of an ExtraKind's bit, a
-- name and a description. See jobs/kit/table_extras.h.
WITH RECURSIVE family (member) AS (
    SELECT $1::regclass::oid
    UNION
    SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = member
),
-- The bits of tgtype are ROW (1), BEFORE (2), INSERT (4), DELETE (8) and UPDATE (16).
active_trigger AS (
    SELECT tgname, tgtype, tgrelid, tgattr::int2[], tgargs, prosrc
    FROM family JOIN pg_trigger ON tgrelid = member JOIN pg_proc ON pg_proc.oid = tgfoid
    WHERE tgenabled IN ('O', 'A') AND (NOT tgisinternal OR tgconstraint = 0)
)
SELECT CASE
           WHEN attidentity <> '' OR pg_get_expr(adbin, adrelid)
                ~ '(nextval|now|_timestamp|uuid\w*)\(|CURRENT_(DATE|TIME)|LOCALTIME' THEN 1
           -- Frameworks and triggers fill the times of a row without giving them a default.
           WHEN typcategory = 'D' AND (
               attname ~* '^(created|inserted|updated|modified)_?(at|on)?$' OR EXISTS (
                   SELECT FROM active_trigger
                   WHERE tgtype & 3 = 3 AND (
                       attname = ANY (string_to_array(encode(tgargs, 'escape'), '\000'))
                       OR attname IN (SELECT target[1] FROM regexp_matches(
                           prosrc, '(?:BEGIN|THEN|ELSE|;)\s*NEW\."?(\w+)"?\s*:?=', 'gi') AS target))
           )) THEN 1
           WHEN typcategory IN ('B', 'N') AND adbin IS NOT NULL THEN 8
           ELSE 0
       END,
       attname, format('the column "%s"', attname)
FROM family
JOIN pg_attribute ON attrelid = member
JOIN pg_type ON pg_type.oid = atttypid
LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
WHERE attnum > 0 AND NOT attisdropped AND attgenerated = '' AND attname <> ALL ($2::name[])
  AND (attinhcount = 0 OR member = $1::regclass)
UNION
-- A key that involves partitions has a copy for each, under a name of its own.
SELECT 2, conname, format('the foreign key "%s" from table %s', conname, conrelid::regclass)
FROM family JOIN pg_constraint AS own ON confrelid = member
WHERE NOT EXISTS (SELECT FROM family JOIN pg_constraint ON confrelid = member
                  WHERE oid = own.conparentid)
UNION
SELECT kind, tgname, format('the trigger "%s"', tgname)
FROM active_trigger JOIN (VALUES (3, 8), (4, 20)) AS events (kind, bits) ON tgtype & bits <> 0
UNION
SELECT 9, tgname, format('the trigger "%s"', tgname)
FROM active_trigger
WHERE tgtype & 19 = 19
  AND (cardinality(tgattr) = 0 OR EXISTS (
      SELECT FROM pg_attribute
      WHERE attrelid = tgrelid AND attnum = ANY (tgattr) AND attname = ANY ($2::name[])))
UNION
SELECT CASE ev_type WHEN '4' THEN 3 ELSE 5 END, rulename, format('the rule "%s"', rulename)
FROM pg_rewrite WHERE ev_class = $1::regclass AND ev_type <> '1' AND ev_enabled IN ('O', 'A')
UNION
SELECT 6, relname, format('the child table "%s"', relname)
FROM family JOIN pg_class ON oid = member WHERE member <> $1::regclass AND NOT relispartition
UNION
SELECT 7, relname, format('the tables behind the %s "%s"',
                          CASE relkind WHEN 'f' THEN 'foreign table' ELSE 'view' END, relname)
FROM family JOIN pg_class ON oid = member WHERE relkind NOT IN ('r', 'p')
ORDER BY 1, 2
