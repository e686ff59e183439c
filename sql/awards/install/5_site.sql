-- The functions that a site calls between ceremonies.
--
-- Payment is not linear, so a replay gets the site's result only if it meets each object's links in
-- the order in which they were applied. Each function therefore takes the site lock in shared mode,
-- then locks its objects in id order, and only then reads the latest ceremony and the clock.

-- Waits while a command of the job is writing points; see jobs/awards/site_lock.h.
CREATE OR REPLACE FUNCTION rota_awards.share_site_lock() RETURNS void LANGUAGE plpgsql AS $body$
BEGIN
    LOCK TABLE rota_awards.gate IN ROW SHARE MODE;
    IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        -- This raises a serialization failure if the snapshot is older than the job's last write.
        PERFORM FROM rota_awards.gate FOR SHARE;
    END IF;
END
$body$;

CREATE OR REPLACE FUNCTION rota_awards.original_of(object_id bigint) RETURNS bigint
LANGUAGE plpgsql STABLE AS $body$
DECLARE
    original bigint := (SELECT coalesce(original_id, id) FROM ${ledger_bases} WHERE id = object_id);
BEGIN
    IF original IS NULL THEN
        RAISE foreign_key_violation USING
            MESSAGE = 'there is no object ' || coalesce(object_id::text, 'NULL');
    END IF;
    RETURN original;
END
$body$;

-- Locks the objects in id order, and returns their ids in that order, each once.
CREATE OR REPLACE FUNCTION rota_awards.lock_objects(object_ids bigint[]) RETURNS bigint[]
LANGUAGE plpgsql AS $body$
BEGIN
    RETURN ARRAY(SELECT id FROM ${ledger_bases} WHERE id = ANY (object_ids)
                 ORDER BY id FOR NO KEY UPDATE);
END
$body$;

CREATE OR REPLACE FUNCTION rota_awards.require(holds boolean, complaint text) RETURNS void
LANGUAGE plpgsql AS $body$
BEGIN
    IF holds IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = complaint;
    END IF;
END
$body$;

-- Returns true if the actor is root, is the object, or is its creator. The creator of a user does
-- not count: whoever signed a user up must not make friends in their name.
CREATE OR REPLACE FUNCTION rota_awards.controls(actor bigint, object_id bigint) RETURNS boolean
LANGUAGE plpgsql STABLE AS $body$
BEGIN
    RETURN actor IN (${root_id}, object_id) OR actor = (
        SELECT newest.creator_id FROM ${ledger_bases} o
        JOIN ${ledger_bases} newest ON newest.id = coalesce(o.amended_id, o.id)
        WHERE o.id = object_id AND (o.type IN (${user_types})) IS NOT TRUE) IS TRUE;
END
$body$;

-- Returns true if the actor now controls the object, or has at least the role `needed` in it or in
-- a full group that it delegates to. A user has no such roles in another user.
CREATE OR REPLACE FUNCTION rota_awards.speaks_for(actor bigint, object bigint, needed integer)
RETURNS boolean LANGUAGE plpgsql STABLE AS $body$
DECLARE
    actors bigint[];
    versions bigint[];
    source bigint;
    lowest integer;
    highest integer;
BEGIN
    IF rota_awards.controls(actor, object) THEN
        RETURN true;
    ELSIF EXISTS (SELECT FROM rota_awards.users WHERE id = object) THEN
        RETURN false;
    END IF;
    actors := rota_awards.versions_of(actor);
    versions := rota_awards.versions_of(object);
    FOREACH source IN ARRAY object || ARRAY(
        SELECT coalesce(original_id, o.id) FROM rota_awards.authority_links
        JOIN rota_awards.all_objects o ON o.id = holder_id
        WHERE object_id = ANY (versions) AND priority IS NULL AND counts)
    LOOP
        versions := rota_awards.versions_of(source);
        SELECT min(priority), max(priority) INTO lowest, highest FROM rota_awards.authority_links
        WHERE holder_id = ANY (actors) AND object_id = ANY (versions) AND counts;
        -- Only the job can evaluate a wildcard, so its last result is used.
        IF EXISTS (SELECT FROM ${group_settings} WHERE ledger_full_group_id = ANY (versions)
                   AND concat(wildcard_role_banned, wildcard_role_message_moderator,
                              wildcard_role_meta_moderator, wildcard_role_member_moderator) <> '')
        THEN
            SELECT least(lowest, min(priority)),
                   greatest(highest, max(priority) FILTER (WHERE priority < ${owner}))
            INTO lowest, highest
            FROM rota_awards.roles WHERE (group_id, user_id) = (source, actor);
        END IF;
        IF rota_awards.controls(actor, source) OR (lowest > ${banned} AND highest >= needed) THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END
$body$;

-- Returns true if the actor may now set one end of a link, 'parent' or 'child', to `value`.
CREATE OR REPLACE FUNCTION rota_awards.may_approve(
    actor bigint, link_id bigint, flag text, value boolean)
RETURNS boolean LANGUAGE plpgsql STABLE AS $body$
DECLARE
    object bigint;
    needed integer;
BEGIN
    SELECT rota_awards.approver_of(type::text, number1::numeric, parent_id, child_id, flag, value),
           rota_awards.priority_to_approve(type::text, number1::numeric, flag)
    INTO object, needed FROM ${link_bases} WHERE id = link_id;
    IF object IS NULL THEN
        RETURN actor = ${root_id};
    END IF;
    RETURN rota_awards.speaks_for(actor, rota_awards.original_of(object), needed);
END
$body$;

CREATE OR REPLACE FUNCTION rota_awards.add_link(
    type text, parent bigint, child bigint, creator bigint,
    spent float8 DEFAULT 0, boost_parent float8 DEFAULT 0, boost_child float8 DEFAULT 0,
    direction text DEFAULT 'M', approved_parent boolean DEFAULT NULL,
    approved_child boolean DEFAULT NULL, number1 bigint DEFAULT 0, string1 text DEFAULT '')
RETURNS bigint LANGUAGE plpgsql SET TimeZone = 'UTC' AS $body$
#variable_conflict use_variable
DECLARE
    -- Rounding must not refuse 0.1 + 0.2 out of 0.3.
    slack CONSTANT float8 := 1 + 1e-12;
    involved bigint[];
    latest integer;
    stamp timestamp;
    object_id bigint;
    b rota_awards.balance;
    link_id bigint;
BEGIN
    PERFORM rota_awards.require(type <> '', 'a link needs a type'),
            rota_awards.require(direction IN ('U', 'M', 'D'), 'direction must be U, M or D'),
            rota_awards.require(rota_awards.is_amount(spent) AND rota_awards.is_amount(boost_parent)
                                    AND rota_awards.is_amount(boost_child),
                                'spent, boost_parent and boost_child must be from 0 to 1e15');
    PERFORM rota_awards.share_site_lock();
    parent := rota_awards.original_of(parent);
    child := rota_awards.original_of(child);
    creator := rota_awards.original_of(creator);
    PERFORM rota_awards.require(creator = ${root_id} OR boost_parent + boost_child <= spent * slack,
                                'boost_parent and boost_child must not add up to more than spent');
    involved := rota_awards.lock_objects(ARRAY[parent, child, creator]);
    latest := rota_awards.latest_ceremony();
    stamp := clock_timestamp();

    approved_parent := coalesce(approved_parent,
                                type = 'LinkMetaMod' OR rota_awards.controls(creator, parent));
    approved_child := coalesce(approved_child,
                               type IN ('LinkOpinion', 'LinkMetaMod', 'LinkFollower')
                                   OR rota_awards.controls(creator, child));

    FOREACH object_id IN ARRAY involved LOOP
        SELECT p.up, p.meh, p.down, p.remaining_entitlement INTO b
        FROM rota_awards.points p WHERE p.id = object_id;
        IF object_id = creator THEN
            IF creator <> ${root_id} AND spent > greatest(b.up - b.down, b.remaining) * slack THEN
                RAISE SQLSTATE 'RA001' USING
                    MESSAGE = format('object %s cannot afford %s points', creator, spent),
                    DETAIL = format('up minus down is %s, and the remaining entitlement is %s',
                                    b.up - b.down, b.remaining);
            END IF;
            b := rota_awards.pay(b, spent);
        END IF;
        IF object_id = child AND approved_parent AND approved_child THEN
            b := rota_awards.boost(b, direction, boost_child);
        END IF;
        IF object_id = parent AND approved_parent AND approved_child THEN
            b := rota_awards.boost(b, direction, boost_parent);
        END IF;
        PERFORM rota_awards.store_balance(object_id, b, latest);
    END LOOP;

    INSERT INTO ${link_bases} AS link (
        type, parent_id, child_id, creator_id, number1, string1, deleted, approved_parent,
        approved_child, rating_points_spent, rating_points_boost_parent, rating_points_boost_child,
        rating_direction, rating_ceremony, created_at, updated_at)
    VALUES (type, parent, child, creator, number1, string1, false, approved_parent, approved_child,
            spent, boost_parent, boost_child, direction, latest, stamp, stamp)
    RETURNING link.id INTO STRICT link_id;
    IF type = 'LinkOwner' THEN
        UPDATE ${ledger_bases} o SET has_owners = true WHERE o.id = child;
    END IF;

    -- If the clock has stepped back, or an imported link is dated in the future, a replay will not
    -- meet this link last. The balances must then be worked out in the replay's order.
    PERFORM FROM ${link_bases} later
    WHERE greatest(later.rating_ceremony, 0) = latest AND later.created_at > stamp
      AND ARRAY[later.parent_id, later.child_id, later.creator_id]::bigint[] && involved
      AND greatest(later.rating_points_spent, later.rating_points_boost_parent,
                   later.rating_points_boost_child) > 0
    ORDER BY later.created_at LIMIT 1;
    IF FOUND THEN
        PERFORM rota_awards.recompute(involved, latest);
    END IF;
    RETURN link_id;
END
$body$;

-- Writes a marker, stamped so that it is newer than any other mark on its targets.
CREATE OR REPLACE FUNCTION rota_awards.add_marker(
    marker_type text, actor bigint, links bigint[], objects bigint[], ends integer, reason text)
RETURNS bigint LANGUAGE plpgsql SET TimeZone = 'UTC' AS $body$
DECLARE
    stamp timestamp := greatest(
        clock_timestamp(),
        (SELECT max(created_at) FROM rota_awards.possible_link_marks WHERE link_id = ANY (links)),
        (SELECT max(created_at) FROM rota_awards.object_marks WHERE object_id = ANY (objects)));
    marker bigint;
BEGIN
    INSERT INTO rota_awards.first_flags
    SELECT id, deleted, approved_parent, approved_child FROM rota_awards.all_links link
    WHERE id = ANY (links) AND NOT EXISTS (SELECT FROM ${aux_links} WHERE child_id = link.id)
    ON CONFLICT DO NOTHING;

    INSERT INTO ${ledger_bases} (type, creator_id, number1, string1, current_ceremony, created_at,
                                 updated_at)
    VALUES (marker_type, actor, ends, reason, rota_awards.latest_ceremony(), stamp, stamp)
    RETURNING id INTO STRICT marker;
    UPDATE ${ledger_bases} SET original_id = id WHERE id = marker;
    INSERT INTO ${aux_links} (parent_id, child_id) SELECT marker, unnest(links);
    INSERT INTO ${aux_ledgers} (parent_id, child_id) SELECT marker, unnest(objects);
    RETURN marker;
END
$body$;

-- Lets whoever may add markers record their ends too, so that a site needs no further grant.
CREATE OR REPLACE VIEW rota_awards.new_marker_ends AS
SELECT * FROM rota_awards.marker_ends
WHERE has_table_privilege('rota_awards.first_flags', 'INSERT')
WITH CHECK OPTION;
GRANT INSERT ON rota_awards.new_marker_ends TO PUBLIC;

-- Sets the flags that a marker of this type stands for. Returns NULL if they are all set already.
-- Its queries all look up a few ids, and planning them at each call would take most of the time.
CREATE OR REPLACE FUNCTION rota_awards.mark(
    marker_type text, actor bigint, links bigint[], objects bigint[], ends integer, reason text)
RETURNS bigint LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $body$
DECLARE
    setting boolean := marker_type IN ('LedgerDelete', 'LedgerApprove');
    approving boolean := marker_type IN ('LedgerApprove', 'LedgerUnapprove');
    -- NULL leaves a flag alone.
    new_deleted boolean := CASE WHEN NOT approving THEN setting END;
    -- The links whose parent end, and those whose child end, is to be set.
    parents bigint[] := CASE WHEN approving AND ends = 1 THEN links ELSE '{}' END;
    children bigint[] := CASE WHEN approving AND ends = 2 THEN links ELSE '{}' END;
    link_ends bigint[];
    culprit bigint;
    marker bigint;
BEGIN
    PERFORM rota_awards.require(ends IN (0, 1, 2),
                                'ends must be 0 (the actor''s), 1 (parent) or 2 (child)');
    PERFORM rota_awards.share_site_lock();
    actor := rota_awards.original_of(actor);
    objects := ARRAY(SELECT rota_awards.original_of(id) FROM unnest(objects) AS id);
    SELECT wanted INTO culprit FROM unnest(links) AS wanted
    WHERE NOT EXISTS (SELECT FROM ${link_bases} WHERE id = wanted);
    IF FOUND THEN
        RAISE foreign_key_violation USING
            MESSAGE = 'there is no link ' || coalesce(culprit::text, 'NULL');
    END IF;
    SELECT id INTO culprit FROM ${ledger_bases}
    WHERE id = ANY (objects) AND (id = ${root_id} OR type IN (
        'LedgerAwardCeremony', 'LedgerDelete', 'LedgerUndelete', 'LedgerApprove',
        'LedgerUnapprove'));
    PERFORM rota_awards.require(NOT FOUND, format(
        'object %s is root, a ceremony or a marker, which cannot be deleted', culprit));

    link_ends := ARRAY(SELECT DISTINCT rota_awards.original_of(link_end)
                       FROM ${link_bases}, unnest(ARRAY[parent_id, child_id]) AS link_end
                       WHERE id = ANY (links));
    PERFORM rota_awards.lock_objects(link_ends || objects);

    IF approving AND ends = 0 THEN
        parents := ARRAY(SELECT id FROM unnest(links) AS id
                         WHERE rota_awards.may_approve(actor, id, 'parent', setting));
        children := ARRAY(SELECT id FROM unnest(links) AS id
                          WHERE rota_awards.may_approve(actor, id, 'child', setting));
        FOR culprit IN SELECT unnest(links) EXCEPT SELECT unnest(parents || children) LOOP
            RAISE WARNING 'object % speaks for neither end of link %, which stays as it is',
                actor, culprit
                USING HINT = 'if the site has checked that it may, pass ends => 1 or 2';
        END LOOP;
    END IF;
    links := ARRAY(SELECT id FROM rota_awards.all_links
                   WHERE id = ANY (links) AND (deleted <> new_deleted
                       OR (approved_parent <> setting AND id = ANY (parents))
                       OR (approved_child <> setting AND id = ANY (children))));
    objects := ARRAY(SELECT id FROM ${ledger_bases}
                     WHERE id = ANY (objects) AND (deleted IS TRUE) <> new_deleted);
    IF links = '{}' AND objects = '{}' THEN
        RETURN NULL;
    END IF;

    marker := rota_awards.add_marker(marker_type, actor, links, objects, ends, reason);
    IF approving AND ends = 0 THEN
        INSERT INTO rota_awards.new_marker_ends
        SELECT marker, id, id = ANY (parents), id = ANY (children) FROM unnest(links) AS id;
    END IF;
    UPDATE ${ledger_bases} SET deleted = new_deleted WHERE id = ANY (objects);
    UPDATE ${link_bases}
    SET deleted = coalesce(new_deleted, deleted),
        approved_parent = CASE WHEN id = ANY (parents) THEN setting ELSE approved_parent END,
        approved_child = CASE WHEN id = ANY (children) THEN setting ELSE approved_child END
    WHERE id = ANY (links);
    PERFORM rota_awards.require_written(${ledger_bases_name}, min(id)) FROM ${ledger_bases}
    WHERE id = ANY (objects) AND (deleted IS TRUE) <> new_deleted;
    PERFORM rota_awards.require_written(${link_bases_name}, min(id)) FROM ${link_bases}
    WHERE id = ANY (links) AND ((deleted IS TRUE) <> new_deleted
        OR ((approved_parent IS TRUE) <> setting AND id = ANY (parents))
        OR ((approved_child IS TRUE) <> setting AND id = ANY (children)));
    PERFORM rota_awards.recompute(link_ends, rota_awards.latest_ceremony());
    RETURN marker;
END
$body$;

CREATE OR REPLACE FUNCTION rota_awards.delete(
    actor bigint, links bigint[] DEFAULT '{}', objects bigint[] DEFAULT '{}',
    reason text DEFAULT '')
RETURNS bigint LANGUAGE sql AS $body$
    SELECT rota_awards.mark('LedgerDelete', actor, links, objects, 0, reason)
$body$;

CREATE OR REPLACE FUNCTION rota_awards.undelete(
    actor bigint, links bigint[] DEFAULT '{}', objects bigint[] DEFAULT '{}',
    reason text DEFAULT '')
RETURNS bigint LANGUAGE sql AS $body$
    SELECT rota_awards.mark('LedgerUndelete', actor, links, objects, 0, reason)
$body$;

CREATE OR REPLACE FUNCTION rota_awards.approve(
    actor bigint, links bigint[], ends integer DEFAULT 0, reason text DEFAULT '')
RETURNS bigint LANGUAGE sql AS $body$
    SELECT rota_awards.mark('LedgerApprove', actor, links, '{}', ends, reason)
$body$;

CREATE OR REPLACE FUNCTION rota_awards.unapprove(
    actor bigint, links bigint[], ends integer DEFAULT 0, reason text DEFAULT '')
RETURNS bigint LANGUAGE sql AS $body$
    SELECT rota_awards.mark('LedgerUnapprove', actor, links, '{}', ends, reason)
$body$;
