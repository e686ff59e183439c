-- Views of the ledger as the rules read it. They include collected rows, and read a NULL as the
-- column's default.

CREATE OR REPLACE VIEW rota_awards.all_objects AS
SELECT id, type, original_id, creator_id, number1, deleted, created_at, false AS collected
FROM ${ledger_bases}
UNION ALL
SELECT id, type, original_id, creator_id, number1, deleted, created_at, true
FROM rota_awards.collected_ledger_bases;

CREATE OR REPLACE VIEW rota_awards.all_links AS
SELECT id, type, parent_id, child_id, creator_id, created_at,
       greatest(rating_ceremony, 0) AS ceremony,
       greatest(rating_points_spent::float8, 0) AS spent,
       coalesce(rating_points_boost_child::float8, 0) AS boost_child,
       coalesce(rating_points_boost_parent::float8, 0) AS boost_parent,
       coalesce(rating_direction::text, 'M') AS direction,
       CASE WHEN type = 'LinkBonus' THEN number1 END AS bonus,
       deleted IS TRUE AS deleted,
       approved_parent IS TRUE AS approved_parent,
       approved_child IS TRUE AS approved_child,
       deleted IS NOT TRUE AND approved_parent IS TRUE AND approved_child IS TRUE AS counts,
       number1
FROM (
    SELECT id, type, parent_id, child_id, creator_id, created_at, rating_ceremony, number1,
           rating_points_spent, rating_points_boost_child, rating_points_boost_parent,
           rating_direction, deleted, approved_parent, approved_child
    FROM ${link_bases}
    UNION ALL
    SELECT id, type, parent_id, child_id, creator_id, created_at, rating_ceremony, number1,
           rating_points_spent, rating_points_boost_child, rating_points_boost_parent,
           rating_direction, deleted, approved_parent, approved_child
    FROM rota_awards.collected_link_bases
) AS link;

CREATE OR REPLACE VIEW rota_awards.ceremonies AS
SELECT number1::integer AS number, min(created_at) AS created_at
FROM ${ledger_bases}
WHERE type = 'LedgerAwardCeremony' AND number1 > 0
GROUP BY number1;

CREATE OR REPLACE FUNCTION rota_awards.latest_ceremony() RETURNS integer
LANGUAGE plpgsql STABLE AS $body$
BEGIN
    RETURN (SELECT greatest(max(number1), 0) FROM ${ledger_bases}
            WHERE type = 'LedgerAwardCeremony');
END
$body$;

CREATE OR REPLACE VIEW rota_awards.users AS
SELECT id, created_at, deleted IS TRUE AS deleted
FROM ${ledger_bases}
WHERE type IN (${user_types}) AND coalesce(original_id, id) = id;
