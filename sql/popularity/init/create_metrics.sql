CREATE TABLE IF NOT EXISTS ${metrics} (
    provider text PRIMARY KEY,
    metric text,
    percentile double precision
);
-- Apart, because the table of an older Openverse catalog exists without them.
ALTER TABLE ${metrics}
    ADD COLUMN IF NOT EXISTS val double precision,
    ADD COLUMN IF NOT EXISTS constant double precision;
