CREATE TABLE IF NOT EXISTS ${metrics} (
    provider text PRIMARY KEY,
    metric text,
    percentile double precision
);
-- These are added separately, because an older Openverse catalog has the table without them.
ALTER TABLE ${metrics}
    ADD COLUMN IF NOT EXISTS val double precision,
    ADD COLUMN IF NOT EXISTS constant double precision;
