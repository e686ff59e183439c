-- The objects that ceremony $1 must work out from their links, as an array and a count.
SELECT coalesce(array_agg(id ORDER BY id), '{}'), count(*)
FROM (
    SELECT id FROM ${ledger_bases}
    WHERE coalesce(current_ceremony, -1) < 0 AND coalesce(original_id, id) = id
    UNION
    SELECT id FROM ${ledger_bases}
    WHERE type IN (${user_types}) AND coalesce(original_id, id) = id
      AND current_ceremony <> $1::integer - 1
    UNION
    -- The ends and creators of imported links that have been waiting for this ceremony.
    SELECT rota_awards.original_of(involved)
    FROM ${link_bases}, unnest(ARRAY[parent_id, child_id, creator_id]) AS involved
    WHERE greatest(rating_ceremony, 0) = $1::integer
      AND greatest(rating_points_spent, rating_points_boost_parent, rating_points_boost_child) > 0
) AS stale
