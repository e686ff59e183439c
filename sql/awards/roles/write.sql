-- Applies the changes that compare.sql listed.
DELETE FROM rota_awards.roles r USING pg_temp.changes c
WHERE (r.group_id, r.user_id) = (c.group_id, c.user_id) AND c.role IS NULL;

INSERT INTO rota_awards.roles (group_id, user_id, priority, role)
SELECT * FROM pg_temp.changes WHERE role IS NOT NULL
ON CONFLICT (group_id, user_id) DO UPDATE SET priority = excluded.priority, role = excluded.role;
