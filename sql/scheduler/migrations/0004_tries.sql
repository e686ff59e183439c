-- The try has certainly not begun, for the shortage that `waiting` names. Its state is "queued".
-- This is cleared before each new attempt, so whoever finds it set may take the try back.
ALTER TABLE rota.tries ADD deferred boolean NOT NULL DEFAULT false;
