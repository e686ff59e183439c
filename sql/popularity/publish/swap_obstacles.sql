-- Gives the reasons why table $1 cannot be swapped for a new one, or NULL if it can. The columns $2
-- will be copied into the new table, and the column $3, unless it is NULL, will be numbered.
WITH live AS (
    SELECT * FROM pg_class WHERE oid = $1::regclass
), repointed AS (
    -- The views of it, and the tables with a foreign key to it.
    SELECT c.*
    FROM live, pg_class AS c
    WHERE c.oid <> live.oid AND c.relkind <> 'm' AND NOT c.relispartition AND c.oid IN (
        SELECT conrelid FROM pg_constraint WHERE contype = 'f' AND confrelid = live.oid
      UNION
        SELECT ev_class FROM pg_depend JOIN pg_rewrite ON oid = objid
        WHERE (classid, refclassid, refobjid)
            = ('pg_rewrite'::regclass, 'pg_class'::regclass, live.oid) AND rulename = '_RETURN')
), obstacles (reason) AS (
    SELECT 'it is not a plain table, or has partitions, parents or children'
    FROM live
    WHERE relkind <> 'r' OR EXISTS (SELECT FROM pg_inherits WHERE live.oid IN (inhrelid, inhparent))
  UNION
    SELECT format('it belongs to %s, not to %I', relowner::regrole, current_user)
    FROM live
    WHERE NOT pg_has_role(relowner, 'USAGE')
  UNION
    SELECT format('%s depends on it, and belongs to %s', oid::regclass, relowner::regrole)
    FROM repointed
    WHERE NOT pg_has_role(relowner, 'USAGE')
  UNION
    -- Its foreign key cannot be added NOT VALID, and checking it would hold up the swap.
    SELECT format('the partitioned table %s refers to it', oid::regclass)
    FROM repointed
    WHERE relkind = 'p'
  UNION
    -- Orphans are found by equality, which cannot check a PERIOD. It is new in PostgreSQL 18.
    SELECT format('%s refers to it with a PERIOD', conrelid::regclass)
    FROM live JOIN pg_constraint AS k ON confrelid = live.oid AND conrelid <> live.oid
    WHERE to_jsonb(k) @> '{"conperiod": true}'
  UNION
    SELECT format('it refers to %s, on which %I lacks REFERENCES', confrelid::regclass,
                  current_user)
    FROM live JOIN pg_constraint ON contype = 'f' AND conrelid = live.oid AND conparentid = 0
    WHERE NOT has_any_column_privilege(confrelid, 'REFERENCES')
  UNION
    SELECT format('it has the rule %I', rulename)
    FROM live JOIN pg_rewrite ON ev_class = live.oid
    WHERE relkind = 'r'
  UNION
    SELECT format('it is in the publication %I, whose subscribers would not follow', pubname)
    FROM live JOIN pg_publication_tables
      ON tablename = relname AND quote_ident(schemaname) = relnamespace::regnamespace::text
  UNION
    SELECT 'a subscription writes to it, and would not write to the new table'
    FROM live JOIN pg_subscription_rel ON srrelid = live.oid
  UNION
    -- A label may be what masks a column, or what keeps readers out.
    SELECT format('it has a security label of %I', provider)
    FROM live JOIN pg_seclabel ON (classoid, objoid) = ('pg_class'::regclass, live.oid)
  UNION
    SELECT format('it belongs to %s', pg_describe_object(refclassid, refobjid, 0))
    FROM live JOIN pg_depend ON (classid, objid, deptype) = ('pg_class'::regclass, live.oid, 'e')
  UNION
    -- The sequence would be dropped with the old table.
    SELECT format('%s uses its sequence %s', adrelid::regclass, owned.objid::regclass)
    FROM live
    JOIN pg_depend AS owned ON (owned.classid, owned.refclassid, owned.refobjid)
                             = ('pg_class'::regclass, 'pg_class'::regclass, live.oid)
    JOIN pg_sequence ON seqrelid = owned.objid
    JOIN pg_depend AS used ON (used.classid, used.refclassid, used.refobjid)
                            = ('pg_attrdef'::regclass, 'pg_class'::regclass, seqrelid)
    JOIN pg_attrdef AS d ON d.oid = used.objid AND adrelid <> live.oid
  UNION
    SELECT format('its column %I is NOT NULL, has no default and is not in the source', attname)
    FROM live JOIN pg_attribute ON attrelid = live.oid
    WHERE attnum > 0 AND attnotnull AND NOT atthasdef AND attidentity = ''
      AND attname <> ALL ($2::name[]) AND attname IS DISTINCT FROM $3::name
  UNION
    -- Such a column is numbered afresh, so the references would end up at other items.
    SELECT format('%s refers to its column %I, which is not in the source',
                  conrelid::regclass, attname)
    FROM live
    JOIN pg_constraint ON contype = 'f' AND confrelid = live.oid
    JOIN pg_attribute ON attrelid = live.oid AND attnum = ANY (confkey)
    WHERE attname <> ALL ($2::name[])
  UNION
    -- Anything that would stop DROP TABLE, except the foreign keys and views that are repointed.
    SELECT regexp_replace(pg_describe_object(classid, objid, 0), '^rule _RETURN on ', '')
           || ' depends on it'
    FROM live
    JOIN pg_depend AS d ON (refclassid, refobjid) IN (('pg_class'::regclass, live.oid),
                                                      ('pg_type'::regclass, reltype))
    WHERE deptype = 'n' AND classid <> 'pg_constraint'::regclass
      AND NOT EXISTS (SELECT FROM pg_depend AS own
                      WHERE (own.classid, own.objid, own.refobjid) = (d.classid, d.objid, live.oid)
                        AND own.deptype IN ('a', 'i'))
      AND NOT EXISTS (SELECT FROM pg_rewrite AS r JOIN pg_class AS v ON v.oid = r.ev_class
                      WHERE d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid
                        AND v.relkind = 'v' AND r.rulename = '_RETURN')
)
SELECT string_agg(reason, '; ' ORDER BY reason) FROM obstacles
