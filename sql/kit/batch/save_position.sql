-- Saves a position. The commit does not wait for the disk, since the transaction would stay open
-- meanwhile and keep the writers from pruning.
INSERT INTO rota_update.positions (key, table_name, part, filenode, page)
VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (key) DO UPDATE
SET part = excluded.part, filenode = excluded.filenode, page = excluded.page, saved_at = now()
RETURNING set_config('synchronous_commit', 'off', true)
