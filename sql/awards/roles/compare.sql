-- Lists the roles that differ from the stored ones. `role` is NULL for one that has ended.
CREATE TEMPORARY TABLE changes ON COMMIT DROP AS
SELECT group_id, user_id, new.priority, new.role
FROM pg_temp.effective new
FULL JOIN rota_awards.roles old USING (group_id, user_id)
WHERE (new.priority, new.role) IS DISTINCT FROM (old.priority, old.role)
