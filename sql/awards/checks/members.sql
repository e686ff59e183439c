-- The job's tables with their partitions and inheriting tables, as a WITH query. `root` is the one
-- that the settings name. `object_columns` are those that collect knows to hold ids.
member (key, root, object_columns, oid) AS (
    SELECT *, root FROM (VALUES
        ('ledger_bases', ${ledger_bases_name}::regclass,
         '{original_id,amended_id,creator_id}'::name[]),
        ('link_bases', ${link_bases_name}::regclass, '{parent_id,child_id,creator_id}'),
        ('aux_links', ${aux_links_name}::regclass, '{parent_id,child_id}'),
        ('aux_ledgers', ${aux_ledgers_name}::regclass, '{parent_id,child_id}'),
        ('group_settings', ${group_settings_name}::regclass, '{ledger_full_group_id}'),
        ('roles', 'rota_awards.roles'::regclass, '{}')
    ) AS own (key, root, object_columns)
    UNION
    SELECT key, root, object_columns, inhrelid::regclass
    FROM member JOIN pg_inherits ON inhparent = oid
)
