-- Writes the caches from the table that stage.sql made.
SET LOCAL work_mem = '64MB';

UPDATE ${ledger_bases} o
SET current_up_points = r.up, current_meh_points = r.meh, current_down_points = r.down,
    current_ceremony = r.ceremony, amended_id = r.amended_id, deleted = r.deleted,
    is_latest_version = r.is_latest_version, has_owners = r.has_owners ${restated}
FROM pg_temp.replayed r
WHERE r.id = o.id AND r.row_differs;

INSERT INTO rota_awards.entitlements
SELECT id, remaining FROM pg_temp.replayed WHERE remaining IS NOT NULL
ON CONFLICT (user_id) DO UPDATE SET remaining = excluded.remaining;

DROP TABLE pg_temp.replayed;
