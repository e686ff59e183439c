-- Writes the statements that build a new table like $1 and put it in the live table's place.
--
-- $2 is true if $1 is the live table itself. Otherwise $1 is the source, in another database, and
-- only its columns, indexes and checks are taken. $3 is the live table's quoted schema, and $4 its
-- name. $5 is the new table's name until the swap, and the prefix of its indexes and sequences.
--
-- The queries before `steps` read the catalog. Each branch of `steps` then writes one kind of
-- statement, with a rank that orders it, a phase, and a subject for messages. table_swap.c runs the
-- phases:
--
--   create          the empty table, before the copy
--   build           indexes, constraints and statistics, after the copy
--   count ...       the rows of other tables that the swap would affect
--   lock, swap      the short transaction that exchanges the tables
--   delete orphans  after the swap, and only on request
--   validate ...    the foreign keys that were repointed
WITH model AS (
    SELECT c.*, $2::boolean AS is_live, $3::text AS schema, $4::text AS live_name,
           $5::text AS new_name, format('%s.%I', $3::text, $4::text) AS live,
           format('%s.%I', $3::text, $5::text) AS new
    FROM pg_class AS c
    WHERE oid = $1::regclass
), live AS (
    SELECT * FROM model WHERE is_live
), columns AS (
    SELECT a.* FROM model JOIN pg_attribute AS a ON attrelid = model.oid
    WHERE attnum > 0 AND NOT attisdropped
), unvalidated_not_nulls AS (
    -- From PostgreSQL 18 NOT NULL is a constraint with a name, and may be NOT VALID.
    SELECT k.oid, conname, conkey[1] AS attnum
    FROM model JOIN pg_constraint AS k ON conrelid = model.oid AND contype = 'n'
    WHERE NOT convalidated
), shape AS (
    SELECT string_agg(format('%I %s%s', attname, format_type(atttypid, atttypmod),
                             CASE WHEN NOT attnotnull OR unvalidated.oid IS NOT NULL THEN ''
                                  WHEN octet_length(rule_name) > 63 THEN ' NOT NULL'
                                  ELSE format(' CONSTRAINT %I NOT NULL', rule_name) END),
                      ', ' ORDER BY attnum) AS list
    FROM model, columns LEFT JOIN unvalidated_not_nulls AS unvalidated USING (attnum),
         format('%s_%s_not_null', live_name, attname) AS rule_name
), indexes AS (
    SELECT i.*, model.new_name || '_' || i.indexrelid AS new_name, k.oid AS constraint_id,
           CASE WHEN live_name = model.relname THEN c.relname::text
                WHEN starts_with(c.relname, model.relname)
                THEN live_name || substr(c.relname, length(model.relname) + 1)
                ELSE live_name || '_' || c.relname END AS name,
           coalesce((SELECT spcname FROM pg_tablespace WHERE is_live AND oid = c.reltablespace), '')
               AS space,
           -- A constraint's definition leaves out its index's options.
           array_to_string(c.reloptions, ', ') AS options,
           substr(pg_get_indexdef(c.oid),
                  1 + length(format('CREATE %sINDEX %I ON %s%s.%I ',
                                    CASE WHEN indisunique THEN 'UNIQUE ' END, c.relname,
                                    CASE WHEN c.relkind = 'I' THEN 'ONLY ' END,
                                    model.relnamespace::regnamespace, model.relname))) AS method
    FROM model
    JOIN pg_index AS i ON indrelid = model.oid AND indisvalid
    JOIN pg_class AS c ON c.oid = indexrelid
    LEFT JOIN pg_constraint AS k
           ON conindid = c.oid AND conrelid = model.oid AND contype IN ('p', 'u', 'x')
), sequences AS (
    -- Each is replaced by one that starts afresh. Numbering on at every publish would use it up.
    SELECT c.oid, c.relname AS name, c.relacl, c.relpersistence, attname, attidentity, seqtypid,
           seqincrement, seqstart,
           format('%s.%I', schema, new_name || '_' || c.oid) AS new_sql,
           format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s CACHE %s %sCYCLE', seqincrement,
                  seqmin, seqmax, seqstart, seqcache, CASE WHEN NOT seqcycle THEN 'NO ' END)
               AS options
    FROM live
    JOIN pg_depend ON (classid, refclassid, refobjid) = ('pg_class'::regclass, classid, live.oid)
                  AND deptype IN ('a', 'i')
    JOIN pg_sequence ON seqrelid = objid
    JOIN pg_class AS c ON c.oid = objid
    JOIN columns ON attnum = refobjsubid
), statistics AS (
    SELECT s.oid, stxname AS name, stxstattarget,
           format('%s.%I', stxnamespace::regnamespace, new_name || '_' || s.oid) AS new_sql,
           substr(definition, 1 + length(opening),
                  length(definition) - length(opening) - length(live.oid::regclass::text)) AS what
    FROM live
    JOIN pg_statistic_ext AS s ON stxrelid = live.oid,
         pg_get_statisticsobjdef(s.oid) AS definition,
         format('CREATE STATISTICS %s.%I', stxnamespace::regnamespace, stxname) AS opening
), views AS (
    SELECT DISTINCT v.oid, v.relowner, array_to_string(v.reloptions, ', ') AS options
    FROM live
    JOIN pg_depend ON (classid, refclassid, refobjid)
                    = ('pg_rewrite'::regclass, 'pg_class'::regclass, live.oid)
    JOIN pg_rewrite AS r ON r.oid = objid
    JOIN pg_class AS v ON v.oid = ev_class AND v.relkind = 'v'
), foreign_keys AS NOT MATERIALIZED (
    -- In the two conditions, `child` is the row that refers and `parent` the row referred to.
    SELECT k.oid, conrelid::regclass AS child, confrelid, conname, convalidated, confdeltype,
           -- A foreign key covers a table's partitions, but not the tables that inherit from it.
           concat(CASE relkind WHEN 'r' THEN 'ONLY ' END, conrelid::regclass) AS child_rows,
           NOT to_jsonb(k) @> '{"conenforced": false}' AS is_enforced, -- new in PostgreSQL 18
           format('foreign key %I of %s', conname, conrelid::regclass) AS subject,
           pairs.filled, pairs.matched
    FROM pg_constraint AS k
    JOIN pg_class AS c ON c.oid = conrelid,
    LATERAL (
        SELECT string_agg(format('child.%I IS NOT NULL', theirs.attname), ' AND ') AS filled,
               string_agg(format('parent.%I = child.%I', ours.attname, theirs.attname), ' AND ')
                   AS matched
        FROM unnest(conkey, confkey) AS pair (their_number, our_number)
        JOIN pg_attribute AS theirs ON (theirs.attrelid, theirs.attnum) = (conrelid, their_number)
        JOIN pg_attribute AS ours ON (ours.attrelid, ours.attnum) = (confrelid, our_number)
    ) AS pairs
    WHERE contype = 'f' AND conparentid = 0
), referrers AS (
    SELECT k.*, format('%s AND NOT EXISTS (SELECT FROM %s AS parent WHERE %s)',
                       filled, new, matched) AS is_orphan
    FROM live JOIN foreign_keys AS k ON confrelid = live.oid AND child <> live.oid
), acls (target, column_list, acl) AS (
    SELECT 'TABLE ' || live, '', relacl FROM live
  UNION ALL
    SELECT 'TABLE ' || live, format(' (%I)', attname), attacl FROM live, columns
  UNION ALL
    SELECT format('SEQUENCE %s.%I', schema, name), '', s.relacl FROM live, sequences AS s
), steps (rank, phase, statement, subject) AS (
    -- This text is never run. It is compared before the swap, to notice a change to the columns.
    SELECT 0, 'columns', concat(list, (SELECT string_agg(adnum || adbin::text, ', ' ORDER BY adnum)
                                       FROM pg_attrdef WHERE adrelid = model.oid)), NULL
    FROM model, shape

  UNION ALL
    SELECT 10, 'create', format('CREATE TABLE %s (%s)', new, list), NULL
    FROM model, shape WHERE NOT is_live
  UNION ALL
    SELECT 10, 'create',
           format('CREATE %sTABLE %s (LIKE %s INCLUDING DEFAULTS INCLUDING GENERATED'
                  ' INCLUDING STORAGE INCLUDING COMPRESSION INCLUDING COMMENTS) USING %I%s%s',
                  CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END, new, live,
                  (SELECT amname FROM pg_am WHERE oid = relam),
                  ' WITH (' || array_to_string(reloptions, ', ') || ')',
                  (SELECT format(' TABLESPACE %I', spcname) FROM pg_tablespace
                   WHERE oid = reltablespace)), NULL
    FROM live
  UNION ALL
    SELECT 11, 'create',
           CASE attidentity
               WHEN '' THEN format('CREATE %sSEQUENCE %s AS %s %s OWNED BY %s.%I;'
                                   'ALTER TABLE %5$s ALTER %6$I SET DEFAULT nextval(%2$L)',
                                   CASE sequences.relpersistence WHEN 'u' THEN 'UNLOGGED ' END,
                                   new_sql, seqtypid::regtype, options, new, attname)
               ELSE format('ALTER TABLE %s ALTER %I ADD GENERATED %s AS IDENTITY'
                           ' (SEQUENCE NAME %s %s)', new, attname,
                           CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END,
                           new_sql, options)
           END, NULL
    FROM live, sequences
  UNION ALL
    -- Under a publication of all tables, deleted items could not be purged before there is a key.
    SELECT rank, phase, format('ALTER TABLE %s REPLICA IDENTITY %s', new, setting), NULL
    FROM model, (VALUES (11, 'create', 'FULL'), (50, 'swap', 'DEFAULT')) AS s (rank, phase, setting)
    WHERE NOT is_live
  UNION ALL
    -- LIKE has copied a NOT VALID constraint as a valid one. It is added again after the copy.
    SELECT 11, 'create', format('ALTER TABLE %s DROP CONSTRAINT %I', new, conname), NULL
    FROM live, unvalidated_not_nulls
  UNION ALL
    -- Default privileges may give a new table more readers than the live one has.
    SELECT DISTINCT 12, 'create',
           format('REVOKE ALL ON %s FROM %s', target,
                  coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC')), NULL
    FROM live, pg_default_acl, aclexplode(defaclacl),
         LATERAL (SELECT new UNION SELECT new_sql FROM sequences) AS objects (target)
    WHERE pg_get_userbyid(defaclrole) = current_user AND grantee <> defaclrole
  UNION ALL
    -- The owner is set before the copy, so that a role which may not do so fails at once.
    SELECT 13, 'create', format('ALTER TABLE %s OWNER TO %s', new, relowner::regrole), NULL
    FROM live
  UNION ALL
    SELECT 13, 'create', format('ALTER TABLE %s SET (toast.%s)', new, setting), NULL
    FROM live JOIN pg_class AS toast ON toast.oid = live.reltoastrelid,
         unnest(toast.reloptions) AS setting

  UNION ALL
    SELECT 20, 'build',
           format('SET LOCAL default_tablespace = %L;', space) ||
           CASE WHEN constraint_id IS NULL
                THEN format('CREATE %sINDEX %I ON %s %s', CASE WHEN indisunique THEN 'UNIQUE ' END,
                            i.new_name, new, method)
                ELSE concat(format('ALTER TABLE %s ADD CONSTRAINT %I %s', new, i.new_name,
                                   pg_get_constraintdef(constraint_id)),
                            format(';ALTER INDEX %s.%I SET (', schema, i.new_name)
                            || options || ')')
           END, format('index %I', name)
    FROM model, indexes AS i
  UNION ALL
    -- Foreign keys come last, because they hold up writers of the tables that they refer to.
    SELECT CASE contype WHEN 'f' THEN 25 ELSE 21 END, 'build',
           format('ALTER TABLE %s ADD CONSTRAINT %I %s', new, conname,
                  replace(pg_get_constraintdef(k.oid),
                          format('REFERENCES %s(', model.oid::regclass),
                          format('REFERENCES %s(', new))), format('constraint %I', conname)
    FROM model JOIN pg_constraint AS k ON conrelid = model.oid
    WHERE contype = 'c' OR (contype = 'f' AND is_live AND conparentid = 0)
       OR (is_live AND k.oid IN (SELECT oid FROM unvalidated_not_nulls))
  UNION ALL
    SELECT 22, 'build', format('CREATE STATISTICS %s%s%s;ALTER STATISTICS %1$s SET STATISTICS %4$s',
                               new_sql, what, new, coalesce(stxstattarget, -1)), NULL
    FROM live, statistics
  UNION ALL
    SELECT 22, 'build', format('ALTER TABLE %s ALTER %I SET STATISTICS %s', new, attname,
                               attstattarget), NULL
    FROM live, columns WHERE attstattarget >= 0
  UNION ALL
    SELECT 22, 'build', format('ALTER TABLE %s ALTER %I SET (%s)', new, attname, setting), NULL
    FROM live, columns, unnest(attoptions) AS setting
  UNION ALL
    SELECT 22, 'build', format('SELECT setval(%L, max(%I)) FROM %s HAVING max(%2$I) >= %4$s',
                               new_sql, attname, new, seqstart), NULL
    FROM live, sequences WHERE seqincrement > 0
  UNION ALL
    SELECT 23, 'build', format('ANALYZE %s', new), NULL FROM model

  UNION ALL
    -- Under a key that is NOT VALID, rows that were orphans already are not the swap's doing.
    SELECT 30, 'count orphans',
           format('SELECT count(*) FROM %s AS child WHERE %s%s', child_rows, is_orphan,
                  CASE WHEN NOT convalidated
                       THEN format(' AND EXISTS (SELECT FROM %s AS parent WHERE %s)', live, matched)
                  END), subject
    FROM live, referrers WHERE is_enforced
  UNION ALL
    -- Counts the rows that refer to an orphan, except those that will go as orphans themselves.
    SELECT 31, 'count cascades',
           format('SELECT count(*) FROM %s AS child WHERE EXISTS (SELECT FROM'
                  ' (SELECT * FROM %s AS child WHERE %s) AS parent WHERE %s)%s',
                  CASE WHEN further.child = live.oid THEN new ELSE further.child_rows END,
                  r.child_rows, r.is_orphan, further.matched,
                  (SELECT string_agg(format(' AND NOT (%s)', own.is_orphan), '')
                   FROM referrers AS own
                   WHERE own.child = further.child AND own.is_enforced
                     AND (further.confdeltype = 'c' OR own.oid = r.oid))), further.subject
    FROM live, referrers AS r JOIN foreign_keys AS further ON further.confrelid = r.child
    WHERE r.is_enforced AND further.is_enforced

  UNION ALL
    -- Views are locked first, because their readers take locks in that order. Setting the same
    -- owner again locks only the view, whereas LOCK TABLE would lock every table under it.
    SELECT 40, 'lock', format('ALTER VIEW %s OWNER TO %s', oid::regclass, relowner::regrole), NULL
    FROM views
  UNION ALL
    SELECT 41, 'lock', format('LOCK TABLE %s', live), NULL FROM live

  UNION ALL
    SELECT 50, 'swap', format('ALTER TABLE %s DROP CONSTRAINT %I', child, conname), NULL
    FROM referrers
  UNION ALL
    SELECT 51, 'swap', format('ALTER TABLE %s RENAME TO %I', live, new_name || '_old'), NULL
    FROM live
  UNION ALL
    SELECT 52, 'swap', format('ALTER TABLE %s RENAME TO %I', new, live_name), NULL FROM model
  UNION ALL
    SELECT 53, 'swap', format('CREATE OR REPLACE VIEW %s%s AS %s', oid::regclass,
                              ' WITH (' || options || ')', pg_get_viewdef(oid)), NULL
    FROM views
  UNION ALL
    SELECT 54, 'swap', format('DROP TABLE %s.%I', schema, new_name || '_old'), NULL FROM live
  UNION ALL
    SELECT 55, 'swap', format('ALTER INDEX %s.%I RENAME TO %I', schema, i.new_name, name), NULL
    FROM model, indexes AS i
  UNION ALL
    SELECT 55, 'swap', format('ALTER SEQUENCE %s RENAME TO %I', new_sql, name), NULL FROM sequences
  UNION ALL
    SELECT 55, 'swap', format('ALTER STATISTICS %s RENAME TO %I', new_sql, name), NULL
    FROM statistics
  UNION ALL
    SELECT 56, 'swap', format('ALTER TABLE %s ADD CONSTRAINT %I %s%s', child, conname,
                              pg_get_constraintdef(oid),
                              CASE WHEN convalidated THEN ' NOT VALID' END), NULL
    FROM referrers
  UNION ALL
    SELECT 56, 'swap',
           format('%s;ALTER TABLE %s %s TRIGGER %I', pg_get_triggerdef(t.oid), live,
                  CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA'
                                 WHEN 'A' THEN 'ENABLE ALWAYS' ELSE 'ENABLE' END, tgname), NULL
    FROM live JOIN pg_trigger AS t ON tgrelid = live.oid AND NOT tgisinternal
  UNION ALL
    SELECT 56, 'swap',
           format('CREATE POLICY %I ON %s AS %s FOR %s TO %s%s%s',
                  policyname, live, permissive, cmd,
                  (SELECT string_agg(quote_ident(role), ', ') FROM unnest(roles) AS role),
                  ' USING (' || qual || ')', ' WITH CHECK (' || with_check || ')'), NULL
    FROM live JOIN pg_policies ON tablename = relname AND quote_ident(schemaname) = schema
  UNION ALL
    SELECT 56, 'swap', format('ALTER TABLE %s %s', live, action), NULL
    FROM live, LATERAL (
        SELECT 'ENABLE ROW LEVEL SECURITY' WHERE relrowsecurity
        UNION ALL SELECT 'FORCE ROW LEVEL SECURITY' WHERE relforcerowsecurity
        UNION ALL SELECT 'REPLICA IDENTITY FULL' WHERE relreplident = 'f'
        UNION ALL SELECT 'REPLICA IDENTITY NOTHING' WHERE relreplident = 'n'
        UNION ALL SELECT format('REPLICA IDENTITY USING INDEX %I', name)
                  FROM indexes WHERE indisreplident
        UNION ALL SELECT format('CLUSTER ON %I', name) FROM indexes WHERE indisclustered
    ) AS settings (action)
  UNION ALL
    SELECT 57, 'swap', format('COMMENT ON %s IS %L', target, description), NULL
    FROM live, LATERAL (
        SELECT 'TABLE ' || live, obj_description(live.oid, 'pg_class')
        UNION ALL SELECT format('INDEX %s.%I', schema, name),
                         obj_description(indexrelid, 'pg_class')
                  FROM indexes
        UNION ALL SELECT format('CONSTRAINT %I ON %s', conname, live),
                         obj_description(oid, 'pg_constraint')
                  FROM pg_constraint WHERE conrelid = live.oid
        UNION ALL SELECT format('CONSTRAINT %I ON %s', conname, child),
                         obj_description(oid, 'pg_constraint')
                  FROM referrers
        UNION ALL SELECT format('TRIGGER %I ON %s', tgname, live),
                         obj_description(oid, 'pg_trigger')
                  FROM pg_trigger WHERE tgrelid = live.oid AND NOT tgisinternal
        UNION ALL SELECT format('POLICY %I ON %s', polname, live), obj_description(oid, 'pg_policy')
                  FROM pg_policy WHERE polrelid = live.oid
    ) AS comments (target, description)
    WHERE description IS NOT NULL
  UNION ALL
    SELECT 57, 'swap', format('REVOKE ALL ON %s FROM %s', target, relowner::regrole), NULL
    FROM live, acls WHERE acl IS NOT NULL AND column_list = ''
  UNION ALL
    SELECT 58, 'swap',
           format('GRANT %s ON %s TO %s%s', string_agg(privilege_type || column_list, ', '), target,
                  coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'),
                  CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), NULL
    FROM acls, aclexplode(acl)
    GROUP BY target, grantee, is_grantable

  UNION ALL
    SELECT 60, 'delete orphans',
           format('DELETE FROM %s AS child WHERE %s'
                  ' AND NOT EXISTS (SELECT FROM %s AS parent WHERE %s)',
                  child_rows, filled, live, matched), subject
    FROM live, referrers WHERE is_enforced
  UNION ALL
    SELECT 61, CASE WHEN convalidated THEN 'validate' ELSE 'validate if possible' END,
           format('ALTER TABLE %s VALIDATE CONSTRAINT %I', child, conname), subject
    FROM referrers WHERE is_enforced
)
SELECT phase, statement, subject FROM steps ORDER BY rank, statement
