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
       deleted IS NOT TRUE AND approved_parent IS TRUE AND approved_child IS TRUE AS counts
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

-- A marker is a LedgerDelete, LedgerUndelete, LedgerApprove or LedgerUnapprove, and may have many
-- targets. A mark is the value that one marker gives to one flag of one target.
CREATE OR REPLACE VIEW rota_awards.object_marks AS
SELECT aux.child_id AS object_id, marker.type = 'LedgerDelete' AS value,
       marker.id AS marker_id, marker.created_at
FROM (SELECT parent_id, child_id FROM ${aux_ledgers}
      UNION ALL
      SELECT parent_id, child_id FROM rota_awards.collected_aux_ledgers) AS aux
JOIN rota_awards.all_objects marker ON marker.id = aux.parent_id
WHERE marker.type IN ('LedgerDelete', 'LedgerUndelete');

CREATE OR REPLACE VIEW rota_awards.link_marks AS
SELECT aux.child_id AS link_id, flag, marker.type IN ('LedgerDelete', 'LedgerApprove') AS value,
       marker.id AS marker_id, marker.created_at
FROM (SELECT parent_id, child_id FROM ${aux_links}
      UNION ALL
      SELECT parent_id, child_id FROM rota_awards.collected_aux_links) AS aux
JOIN rota_awards.all_objects marker ON marker.id = aux.parent_id
CROSS JOIN unnest(CASE
    WHEN marker.type IN ('LedgerDelete', 'LedgerUndelete') THEN ARRAY['deleted']
    WHEN marker.type IN ('LedgerApprove', 'LedgerUnapprove') THEN
        CASE coalesce(marker.number1, 0)
            WHEN 0 THEN ARRAY['parent', 'child']
            WHEN 1 THEN ARRAY['parent']
            WHEN 2 THEN ARRAY['child']
        END
END) AS flag;

CREATE OR REPLACE VIEW rota_awards.deciding_object_marks AS
SELECT DISTINCT ON (object_id) * FROM rota_awards.object_marks
ORDER BY object_id, created_at DESC, marker_id DESC;

CREATE OR REPLACE VIEW rota_awards.deciding_link_marks AS
SELECT DISTINCT ON (link_id, flag) * FROM rota_awards.link_marks
ORDER BY link_id, flag, created_at DESC, marker_id DESC;

-- The links whose stored flags contradict their marks, with the flags that they should have.
CREATE OR REPLACE VIEW rota_awards.link_corrections AS
SELECT link.id,
       coalesce(mark.deleted, link.deleted) AS deleted,
       coalesce(mark.parent, link.approved_parent) AS approved_parent,
       coalesce(mark.child, link.approved_child) AS approved_child,
       link.deleted AS stored_deleted,
       link.approved_parent AS stored_approved_parent,
       link.approved_child AS stored_approved_child
FROM (
    SELECT link_id,
           bool_or(value) FILTER (WHERE flag = 'deleted') AS deleted,
           bool_or(value) FILTER (WHERE flag = 'parent') AS parent,
           bool_or(value) FILTER (WHERE flag = 'child') AS child
    FROM rota_awards.deciding_link_marks
    GROUP BY link_id
) AS mark
JOIN rota_awards.all_links link ON link.id = mark.link_id
WHERE mark.deleted <> link.deleted OR mark.parent <> link.approved_parent
   OR mark.child <> link.approved_child;
