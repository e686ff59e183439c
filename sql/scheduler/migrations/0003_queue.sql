-- Makes a runner's work independent of how many runs wait, and of how many dead rows another
-- client's old snapshot keeps in the tables. See scheduler/store/claims.h.

ALTER TABLE rota.runs
    -- The transaction that last changed the run's standing in the queue.
    ADD version xid8 NOT NULL DEFAULT '0',
    -- While nobody holds the run: the highest priority of its ready tasks in each pool, with "" for
    -- no pool. It is NULL if no task is known to be ready.
    ADD demand json,
    -- How urgent it is as a whole; see Demand in scheduler/run/demand.h.
    ADD priority bigint NOT NULL DEFAULT 1;
ALTER TABLE rota.runs ALTER version SET DEFAULT pg_current_xact_id();
CREATE INDEX runs_by_version ON rota.runs (version);

CREATE FUNCTION rota.internal_set_version() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.version := pg_current_xact_id();
    RETURN NEW;
END
$$;
CREATE TRIGGER set_version
BEFORE UPDATE OF state, kind, runner_id, reserved_by, orphaned, stalled, max_active_runs, demand,
                 priority, queued_at, parked_at, wake_at, late_at
ON rota.runs FOR EACH ROW EXECUTE FUNCTION rota.internal_set_version();

-- The runs that have been changed by a transaction which the snapshot `seen` could not see. The
-- upper bound leaves out the versions that were restored from another server's dump.
CREATE FUNCTION rota.internal_changed_runs(seen pg_snapshot) RETURNS SETOF rota.runs
LANGUAGE sql STABLE AS $$
    SELECT * FROM rota.runs
    WHERE version >= pg_snapshot_xmax(seen)
      AND version <= greatest(pg_snapshot_xmax(pg_current_snapshot()),
                              pg_current_xact_id_if_assigned())
    UNION ALL
    SELECT * FROM rota.runs WHERE version = ANY (ARRAY(SELECT pg_snapshot_xip(seen)))
$$;

-- A deleted row has no version, so the runners are told to read all open runs again.
CREATE FUNCTION rota.internal_announce_deletion() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify('rota', 'deleted');
    RETURN NULL;
END
$$;
CREATE TRIGGER announce_deletion AFTER DELETE ON rota.runs
FOR EACH ROW EXECUTE FUNCTION rota.internal_announce_deletion();

-- Tickets rise in the order of the commits, as they are drawn under the pools' lock. A runner that
-- knows a pool's lowest ticket can therefore skip all the dead rows before it.
CREATE SEQUENCE rota.tickets;
ALTER TABLE rota.slots ADD ticket bigint NOT NULL DEFAULT nextval('rota.tickets');
DROP INDEX rota.slots_by_pool;
CREATE INDEX slots_by_pool ON rota.slots (pool, ticket);

-- `tries` and `since` make runs of equal priority take turns; see Urgency in scheduler/store/slots.h.
ALTER TABLE rota.waiters
    ADD ticket bigint NOT NULL DEFAULT nextval('rota.tickets'),
    ADD tries bigint NOT NULL DEFAULT 0,
    ADD since timestamptz NOT NULL DEFAULT now(),
    DROP CONSTRAINT waiters_pkey,
    ADD PRIMARY KEY (pool, ticket);

-- The rows of these two tables change with every run, and an old snapshot keeps all their versions.
-- Reading the index backwards finds the newest first, provided that equal keys are not merged.
ALTER INDEX rota.runners_pkey SET (deduplicate_items = off);
ALTER INDEX rota.dags_pkey SET (deduplicate_items = off);

-- The check of a foreign key would read all those versions. It is not needed, because a runner
-- writes only while it has its own row locked. This trigger does what the keys did on deletion.
ALTER TABLE rota.runs DROP CONSTRAINT runs_runner_id_fkey, DROP CONSTRAINT runs_reserved_by_fkey;
ALTER TABLE rota.waiters DROP CONSTRAINT waiters_runner_id_fkey;
CREATE FUNCTION rota.internal_forget_runner() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE rota.runs SET runner_id = NULL WHERE runner_id = OLD.id;
    UPDATE rota.runs SET reserved_by = NULL WHERE reserved_by = OLD.id;
    DELETE FROM rota.waiters WHERE runner_id = OLD.id;
    RETURN NULL;
END
$$;
CREATE TRIGGER forget_runner AFTER DELETE ON rota.runners
FOR EACH ROW EXECUTE FUNCTION rota.internal_forget_runner();

-- This differs from the first migration's in three ways. It goes straight to the newest version of
-- the runner's row. A lease never becomes shorter, because an heir inherits that of a dead runner,
-- whose supervisors count on it until they are adopted. And a runner that a migration has stopped is
-- told so, since it can leave its tries to a newer one.
CREATE OR REPLACE FUNCTION rota.internal_hold_lease(runner text, serial bigint, seconds float8)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    stored bigint;
BEGIN
    LOOP
        UPDATE rota.runners
        SET commits = serial,
            lease_until = greatest(lease_until, clock_timestamp() + make_interval(secs => seconds))
        WHERE commits = serial - 1
          AND ctid = (SELECT ctid FROM rota.runners WHERE id >= runner AND id <= runner
                      ORDER BY id DESC LIMIT 1);
        IF FOUND THEN
            RETURN;
        END IF;
        -- The update also misses a row that another transaction has just moved.
        stored := (SELECT commits FROM rota.runners WHERE id = runner);
        EXIT WHEN stored IS DISTINCT FROM serial - 1;
    END LOOP;
    CASE stored
    WHEN serial THEN
        RAISE 'this transaction has been committed already' USING ERRCODE = 'RT001';
    WHEN -2 THEN
        RAISE 'a newer release has upgraded the schema' USING ERRCODE = 'RT003';
    ELSE
        RAISE 'this runner has lost its lease' USING ERRCODE = 'RT002';
    END CASE;
END
$$;
