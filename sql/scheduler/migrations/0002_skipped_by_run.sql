-- Runners of 1.0.0 do not know what this adds, so their next commit must fail.
UPDATE rota.runners SET commits = -2;

-- The task was skipped because its whole run was marked failed, so a retry of the run resets it.
ALTER TABLE rota.tasks ADD skipped_by_run boolean NOT NULL DEFAULT false;
UPDATE rota.tasks SET skipped_by_run = true WHERE state = 'skipped' AND cause LIKE 'marked failed%';
