-- Runners of 1.0.0 do not know what this adds, so their next commit must fail.
UPDATE rota.runners SET commits = -2;

-- The task was skipped because its whole run was marked failed, so a retry of the run resets it.
ALTER TABLE rota.tasks ADD skipped_by_run boolean NOT NULL DEFAULT false;
UPDATE rota.tasks SET skipped_by_run = true WHERE state = 'skipped' AND cause LIKE 'marked failed%';

-- As before, but a lease never becomes shorter. An heir inherits the lease of a dead runner, whose
-- supervisors count on it until they are adopted. And a runner that a migration has stopped is told
-- so, since it can leave its tries to a newer one.
CREATE OR REPLACE FUNCTION rota.internal_hold_lease(runner text, serial bigint, seconds float8)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE rota.runners
    SET commits = serial,
        lease_until = greatest(lease_until, clock_timestamp() + make_interval(secs => seconds))
    WHERE id = runner AND commits = serial - 1;
    IF FOUND THEN
        RETURN;
    END IF;
    CASE (SELECT commits FROM rota.runners WHERE id = runner)
    WHEN serial THEN
        RAISE 'this transaction has been committed already' USING ERRCODE = 'RT001';
    WHEN -2 THEN
        RAISE 'a newer release has upgraded the schema' USING ERRCODE = 'RT003';
    ELSE
        RAISE 'this runner has lost its lease' USING ERRCODE = 'RT002';
    END CASE;
END
$$;
