-- The standby that is furthest behind, or one whose state this role may not see. Backups and WAL
-- archivers replay nothing, and so have no replay_lsn. A logical consumer may report one, but it
-- is no standby: it need not even receive the table that is being updated.
SELECT application_name, state IS NULL,
       pg_current_wal_flush_lsn() - '0/0', replay_lsn - '0/0',
       extract(epoch FROM replay_lag) * 1000000
FROM pg_stat_replication
WHERE (state IS NULL OR replay_lsn IS NOT NULL)
  AND NOT EXISTS (SELECT FROM pg_replication_slots WHERE active_pid = pid AND slot_type = 'logical')
ORDER BY replay_lsn NULLS FIRST
LIMIT 1
