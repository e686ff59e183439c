-- Adds a LinkBonus for each anniversary. `due` is anniversaries.sql, which uses $1 to $3. $4 is the
-- number of the ceremony, and $5 to $7 are the bonuses for an active, a quiet and an idle year.
INSERT INTO ${link_bases} (
    type, parent_id, child_id, creator_id, number1, string1, deleted, approved_parent,
    approved_child, rating_points_spent, rating_points_boost_parent, rating_points_boost_child,
    rating_direction, rating_ceremony, created_at, updated_at)
SELECT 'LinkBonus', c.object_id, due.id, ${root_id},
       CASE c.name WHEN 'active' THEN $5::bigint WHEN 'quiet' THEN $6::bigint ELSE $7::bigint END,
       'Anniversary ' || due.year, false, true, true, 0, 0, 0, 'M', $4::integer, $1::timestamptz,
       clock_timestamp()
FROM due
JOIN rota_awards.bonus_categories c ON c.name = due.category
ORDER BY due.id, due.year
