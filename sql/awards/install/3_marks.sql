-- What the markers say of the flags.
--
-- A marker is a LedgerDelete, LedgerUndelete, LedgerApprove or LedgerUnapprove, and may have many
-- targets. A mark is the value that one marker gives to one flag of one target. The newest mark
-- decides the flag.
--
-- An approval whose number1 is 1 or 2 marks the parent or the child end. Any other marks the ends
-- for which its creator could speak at the time. The site's functions find those with may_approve()
-- and record them in marker_ends. For an imported marker they are worked out from the history of
-- the ledger, by accepted_imported_marks().

CREATE OR REPLACE VIEW rota_awards.object_marks AS
SELECT aux.child_id AS object_id, marker.type = 'LedgerDelete' AS value,
       marker.id AS marker_id, marker.created_at
FROM (SELECT parent_id, child_id FROM ${aux_ledgers}
      UNION ALL
      SELECT parent_id, child_id FROM rota_awards.collected_aux_ledgers) AS aux
JOIN rota_awards.all_objects marker ON marker.id = aux.parent_id
WHERE marker.type IN ('LedgerDelete', 'LedgerUndelete');

-- Every flag that a marker may be about. `applies` is NULL for an imported approval that names no
-- end, which has yet to be judged.
CREATE OR REPLACE VIEW rota_awards.possible_link_marks AS
SELECT aux.child_id AS link_id, flag, marker.type IN ('LedgerDelete', 'LedgerApprove') AS value,
       marker.id AS marker_id, marker.created_at, marker.creator_id,
       CASE WHEN flag = 'deleted' THEN true
            WHEN marker.number1 = 1 THEN flag = 'parent'
            WHEN marker.number1 = 2 THEN flag = 'child'
            WHEN flag = 'parent' THEN recorded.parent
            ELSE recorded.child END AS applies
FROM (SELECT parent_id, child_id FROM ${aux_links}
      UNION ALL
      SELECT parent_id, child_id FROM rota_awards.collected_aux_links) AS aux
JOIN rota_awards.all_objects marker ON marker.id = aux.parent_id
LEFT JOIN rota_awards.marker_ends recorded
       ON (recorded.marker_id, recorded.link_id) = (aux.parent_id, aux.child_id)
CROSS JOIN unnest(CASE
    WHEN marker.type IN ('LedgerDelete', 'LedgerUndelete') THEN ARRAY['deleted']
    WHEN marker.type IN ('LedgerApprove', 'LedgerUnapprove') THEN ARRAY['parent', 'child']
END) AS flag;

-- The links that bear on who may speak for an object: its owners, its moderators and its bans. A
-- row with no priority is a delegation, whose holder is a full group and whose object a subgroup.
CREATE OR REPLACE VIEW rota_awards.authority_links AS
SELECT id, parent_id AS holder_id, child_id AS object_id, ${owner} AS priority, creator_id,
       created_at, deleted, approved_parent, approved_child, counts
FROM rota_awards.all_links
WHERE type = 'LinkOwner'
UNION ALL
SELECT link.id, child_id, parent_id,
       least(greatest(link.number1, ${banned}), ${member_moderator})::integer, link.creator_id,
       link.created_at, link.deleted, approved_parent, approved_child, counts
FROM rota_awards.all_links link
JOIN rota_awards.all_objects parent ON parent.id = parent_id AND parent.type = 'LedgerFullGroup'
WHERE link.type = 'LinkRole'
  AND (coalesce(link.number1, 0) <= ${banned} OR link.number1 >= ${message_moderator})
UNION ALL
SELECT link.id, parent_id, child_id, NULL, link.creator_id, link.created_at, link.deleted,
       approved_parent, approved_child, counts
FROM rota_awards.all_links link
JOIN rota_awards.all_objects parent ON parent.id = parent_id AND parent.type = 'LedgerFullGroup'
JOIN rota_awards.all_objects child ON child.id = child_id AND child.type = 'LedgerSubgroup'
WHERE link.type = 'LinkGroupRoleDelegation';

-- Returns the object for which one must speak to give `flag` this value. That is the end itself,
-- with two exceptions. A ban needs no consent, so the group decides both of its ends. And nobody
-- can refuse an opinion or a follower, so only root can unapprove the child of those.
CREATE OR REPLACE FUNCTION rota_awards.approver_of(
    link_type text, number1 numeric, parent_id bigint, child_id bigint, flag text, value boolean)
RETURNS bigint LANGUAGE sql IMMUTABLE AS $body$
    SELECT CASE
        WHEN flag = 'parent' THEN parent_id
        WHEN link_type = 'LinkRole' AND coalesce(number1, 0) <= ${banned} THEN parent_id
        WHEN link_type IN ('LinkOpinion', 'LinkMetaMod', 'LinkFollower') AND NOT value THEN NULL
        ELSE child_id END
$body$;

-- Returns the lowest role in that object which is enough. Moderators accept posts and members;
-- everything else, a new moderator included, takes an owner.
CREATE OR REPLACE FUNCTION rota_awards.priority_to_approve(
    link_type text, number1 numeric, flag text)
RETURNS integer LANGUAGE sql IMMUTABLE AS $body$
    SELECT CASE
        WHEN flag = 'parent' AND link_type = 'LinkGroupContent' THEN ${message_moderator}
        WHEN flag = 'parent' AND link_type = 'LinkRole' AND number1 > ${banned}
             AND number1 < ${message_moderator} THEN ${member_moderator}
        ELSE ${owner} END
$body$;

-- Returns the imported marks whose creators could speak for that end when they made them. It asks
-- what speaks_for() asks, but of the past and for all marks at once. It takes the marks in
-- `accepted` as the only imported ones that apply to authority links.
--
-- The stored flags of an authority link with imported marks cannot say how it began, since a replay
-- rewrites them. So its creation is judged like an approval by its creator, with the marker id -1.
--
-- The planner cannot estimate these steps, and one nested loop between two of them is quadratic.
CREATE OR REPLACE FUNCTION rota_awards.judge_imported_marks(
    accepted rota_awards.mark_key[], of_authority_links_only boolean)
RETURNS SETOF rota_awards.mark_key LANGUAGE sql STABLE
SET TimeZone = 'UTC' SET enable_nestloop = off SET jit = off AS $body$
    WITH possible AS (
        SELECT link_id, flag, value, marker_id, created_at::timestamptz, creator_id, applies
        FROM rota_awards.possible_link_marks
    ), original AS (
        SELECT id, coalesce(original_id, id) AS original_id, creator_id, created_at::timestamptz,
               (type IN (${user_types})) IS TRUE AS is_user
        FROM rota_awards.all_objects
    ), authority AS (
        SELECT link.id, holder.original_id AS holder_id, object.original_id AS object_id, priority,
               link.creator_id, link.created_at::timestamptz, deleted, approved_parent,
               approved_child, imported.link_id IS NOT NULL AS has_imported_marks
        FROM rota_awards.authority_links link
        JOIN original holder ON holder.id = link.holder_id
        JOIN original object ON object.id = link.object_id
        LEFT JOIN (SELECT DISTINCT link_id FROM possible WHERE applies IS NULL) AS imported
               ON imported.link_id = link.id
    ), claim AS (
        SELECT link_id, flag, value, marker_id, created_at, creator_id FROM possible
        WHERE applies IS NULL
        UNION ALL
        SELECT id, flag, true, -1, created_at, creator_id
        FROM authority, unnest(ARRAY['parent', 'child']) AS flag
        WHERE has_imported_marks
          AND NOT EXISTS (SELECT FROM rota_awards.first_flags WHERE link_id = id)
    ), mark AS (
        SELECT link_id, flag, value, marker_id, created_at FROM possible WHERE applies
        UNION ALL
        SELECT link_id, flag, value, marker_id, created_at
        FROM claim JOIN unnest(accepted) USING (marker_id, link_id, flag)
    ), flag_change AS (
        SELECT * FROM mark WHERE link_id IN (SELECT id FROM authority)
        UNION ALL
        -- How each flag began. Without a record, it was the opposite of its first mark.
        SELECT id, start.flag,
               coalesce(recorded, CASE WHEN has_imported_marks AND start.flag <> 'deleted'
                                       THEN false END, NOT first_mark.value, stored),
               -1, '-infinity'
        FROM authority
        LEFT JOIN rota_awards.first_flags first ON first.link_id = id
        CROSS JOIN LATERAL (VALUES ('deleted', first.deleted, authority.deleted),
                                   ('parent', first.approved_parent, authority.approved_parent),
                                   ('child', first.approved_child, authority.approved_child))
            AS start (flag, recorded, stored)
        LEFT JOIN (SELECT DISTINCT ON (link_id, flag) link_id, flag, value FROM mark
                   ORDER BY link_id, flag, created_at, marker_id) AS first_mark
               ON (first_mark.link_id, first_mark.flag) = (id, start.flag)
    ), pause AS (
        -- The periods in which an authority link did not count.
        SELECT * FROM (
            SELECT link_id, value = (flag = 'deleted') AS is_paused, created_at AS since,
                   marker_id AS since_id, lead(created_at, 1, 'infinity') OVER by_time AS until,
                   lead(marker_id) OVER by_time AS until_id
            FROM flag_change
            WINDOW by_time AS (PARTITION BY link_id, flag ORDER BY created_at, marker_id)
        ) AS period
        WHERE is_paused
    ), question AS (
        SELECT ROW(marker_id, link_id, flag)::rota_awards.mark_key AS key, marker_id,
               claim.created_at AS asked_at, actor.original_id AS actor,
               object.original_id AS object_id, object.is_user,
               rota_awards.priority_to_approve(link.type::text, number1::numeric, flag) AS needed
        FROM claim
        JOIN rota_awards.all_links link ON link.id = link_id
        JOIN original actor ON actor.id = claim.creator_id
        LEFT JOIN original object ON object.id = rota_awards.approver_of(
            link.type::text, number1::numeric, parent_id, child_id, flag, value)
        WHERE NOT of_authority_links_only OR link_id IN (SELECT id FROM authority)
    ), source AS (
        -- The objects in which a role is enough: the end, and the groups that it delegates to.
        SELECT *, object_id AS source_id FROM question WHERE NOT is_user
        UNION ALL
        SELECT question.*, link.holder_id
        FROM question
        JOIN authority link ON link.object_id = question.object_id AND priority IS NULL
        WHERE link.created_at <= asked_at AND NOT EXISTS (
            SELECT FROM pause WHERE link_id = link.id AND (since, since_id) < (asked_at, marker_id)
                                AND (asked_at, marker_id) <= (until, until_id))
    ), creator AS (
        SELECT *, lead(since, 1, 'infinity') OVER (PARTITION BY original_id ORDER BY since, id)
                  AS until
        FROM (SELECT id, original_id, creator_id,
                     CASE id WHEN original_id THEN '-infinity' ELSE created_at END AS since
              FROM original WHERE original_id IN (SELECT source_id FROM source)) AS version
    )
    SELECT key FROM question WHERE actor IN (${root_id}, object_id)
    UNION
    SELECT key FROM source JOIN creator ON (original_id, creator_id) = (source_id, actor)
    WHERE since <= asked_at AND asked_at < until
    UNION
    SELECT key FROM source JOIN authority link ON (holder_id, link.object_id) = (actor, source_id)
    WHERE link.created_at <= asked_at AND NOT EXISTS (
        SELECT FROM pause WHERE link_id = link.id AND (since, since_id) < (asked_at, marker_id)
                            AND (asked_at, marker_id) <= (until, until_id))
    GROUP BY key, source_id, needed
    HAVING min(priority) > ${banned} AND max(priority) >= needed
$body$;

-- Returns every imported mark that applies. An owner may have been approved by another owner, so
-- the marks on authority links are judged again until nothing changes. A verdict depends only on
-- earlier marks, so each round makes at least one more of them final.
CREATE OR REPLACE FUNCTION rota_awards.accepted_imported_marks()
RETURNS SETOF rota_awards.mark_key LANGUAGE plpgsql STABLE AS $body$
DECLARE
    accepted rota_awards.mark_key[] := '{}';
    previous rota_awards.mark_key[];
BEGIN
    WHILE accepted IS DISTINCT FROM previous LOOP
        previous := accepted;
        accepted := ARRAY(SELECT mark FROM rota_awards.judge_imported_marks(previous, true) AS mark
                          ORDER BY mark);
    END LOOP;
    RETURN QUERY SELECT * FROM rota_awards.judge_imported_marks(accepted, false);
END
$body$;

-- The subquery runs at most once, and only if a mark needs it.
CREATE OR REPLACE VIEW rota_awards.link_marks AS
SELECT link_id, flag, value, marker_id, created_at
FROM rota_awards.possible_link_marks
WHERE applies OR (applies IS NULL AND (marker_id, link_id, flag) IN (
    SELECT * FROM rota_awards.accepted_imported_marks()));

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
