-- Writes the caches from the table that stage.sql made.
SET LOCAL work_mem = '64MB';

UPDATE ${ledger_bases} o
SET current_up_points = r.up, current_meh_points = r.meh, current_down_points = r.down,
    current_ceremony = r.ceremony, amended_id = r.amended_id, deleted = r.deleted,
    is_latest_version = r.is_latest_version, has_owners = r.has_owners ${restated}
FROM pg_temp.replayed r
WHERE r.id = o.id AND r.row_differs;

-- A numeric column keeps 15 digits of a float8, so the points need only be that close.
SELECT rota_awards.require_written(${ledger_bases_name}, (
    SELECT min(id) FROM pg_temp.replayed r JOIN ${ledger_bases} o USING (id)
    WHERE row_differs AND (
        (o.current_ceremony, o.amended_id, o.deleted, o.is_latest_version, o.has_owners)
            IS DISTINCT FROM
            (r.ceremony, r.amended_id, r.deleted, r.is_latest_version, r.has_owners)
        OR (abs(current_up_points - up) + abs(current_meh_points - meh)
            + abs(current_down_points - down) <= 1e-14 * (1 + up + meh + down)) IS NOT TRUE)))
WHERE rota_awards.may_alter_writes(${ledger_bases_name});

INSERT INTO rota_awards.entitlements
SELECT id, remaining FROM pg_temp.replayed WHERE remaining IS NOT NULL
ON CONFLICT (user_id) DO UPDATE SET remaining = excluded.remaining;

DROP TABLE pg_temp.replayed;
