-- Ends the sessions of rota that hold a lock of the scheduler's while their client has not moved for
-- $1 seconds, as after Ctrl-Z. No client of ours pauses inside a transaction. A runner that comes
-- back sends its transaction again. The sessions of other roles are not visible here.
SELECT pid, application_name AS client, pg_terminate_backend(pid, 1000)
FROM pg_stat_activity
WHERE datname = current_database() AND xact_start IS NOT NULL AND wait_event_type = 'Client'
  AND state_change < clock_timestamp() - make_interval(secs => $1)
  AND pg_has_role(usesysid, 'USAGE')
  AND pid IN (
      SELECT pid FROM pg_locks
      WHERE granted AND (
          (locktype, classid) = ('advisory', 1919906913) AND objid IN (1, 2)
          OR mode <> 'AccessShareLock' AND application_name ~ '^rota( |$)'
             AND relation IN (SELECT oid FROM pg_class WHERE relnamespace = 'rota'::regnamespace)))
