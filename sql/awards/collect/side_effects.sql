-- Returns the tables in which the site's triggers have updated, deleted or truncated rows during
-- move.sql, or NULL. The job's own tables should have lost just the rows that collected_* gained.
WITH RECURSIVE ${members}, change AS (
    SELECT relid, schemaname, relid IN (SELECT oid FROM member) AS is_own,
           now.n_tup_ins - coalesce(before.n_tup_ins, 0) AS added,
           now.n_tup_upd + now.n_tup_del - coalesce(before.n_tup_upd + before.n_tup_del, 0) AS lost
    FROM pg_stat_xact_user_tables now LEFT JOIN pg_temp.counts_before before USING (relid)
    WHERE schemaname NOT LIKE 'pg\_temp\_%'
), changed AS (
    SELECT relid FROM change
    WHERE lost > 0 AND schemaname <> 'rota_awards'
      AND (NOT is_own OR (SELECT sum(lost) FROM change WHERE is_own AND schemaname <> 'rota_awards')
                         > (SELECT sum(added) FROM change WHERE schemaname = 'rota_awards'))
    UNION
    -- TRUNCATE is not counted, but it leaves this lock.
    SELECT relid FROM change JOIN pg_locks ON relation = relid
    WHERE pid = pg_backend_pid() AND mode = 'AccessExclusiveLock' AND schemaname <> 'rota_awards'
    UNION
    -- A server that keeps no counts cannot show what a trigger did.
    SELECT root FROM member
    WHERE NOT current_setting('track_counts')::boolean AND rota_awards.may_alter_writes(root)
)
SELECT string_agg(relid::regclass::text, ', ' ORDER BY relid) FROM changed
