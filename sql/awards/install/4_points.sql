-- The arithmetic of points, and the balances that are built on it. It follows
-- jobs/awards/ledger/points.c operation for operation, so that both round in the same way.

-- An underflow is an error in PostgreSQL, so a value that is close to one becomes 0 instead.
CREATE OR REPLACE FUNCTION rota_awards.faded(points float8, ceremonies integer) RETURNS float8
LANGUAGE sql IMMUTABLE AS $body$
    SELECT CASE WHEN abs(points) < 1e-100 OR ceremonies * ln(${fade}) < -400 THEN 0
                ELSE points * power(${fade}, ceremonies) END
$body$;

CREATE OR REPLACE FUNCTION rota_awards.fade(b rota_awards.balance, ceremonies integer)
RETURNS rota_awards.balance LANGUAGE sql IMMUTABLE AS $body$
    SELECT ROW(rota_awards.faded(b.up, ceremonies), rota_awards.faded(b.meh, ceremonies),
               rota_awards.faded(b.down, ceremonies), b.remaining)::rota_awards.balance
$body$;

CREATE OR REPLACE FUNCTION rota_awards.pay(b rota_awards.balance, amount float8)
RETURNS rota_awards.balance LANGUAGE sql IMMUTABLE AS $body$
    SELECT ROW(greatest(b.up - amount, 0), b.meh, b.down + greatest(amount - b.up, 0),
               greatest(b.remaining - amount, 0))::rota_awards.balance
$body$;

CREATE OR REPLACE FUNCTION rota_awards.boost(b rota_awards.balance, direction text, amount float8)
RETURNS rota_awards.balance LANGUAGE sql IMMUTABLE AS $body$
    SELECT ROW(b.up + CASE direction WHEN 'U' THEN amount ELSE 0 END,
               b.meh + CASE direction WHEN 'M' THEN amount ELSE 0 END,
               b.down + CASE direction WHEN 'D' THEN amount ELSE 0 END,
               b.remaining)::rota_awards.balance
$body$;

CREATE OR REPLACE FUNCTION rota_awards.entitle(b rota_awards.balance, bonuses float8)
RETURNS rota_awards.balance LANGUAGE plpgsql IMMUTABLE AS $body$
BEGIN
    b.remaining := least(greatest(${base} + bonuses, ${min}), ${max});
    b.up := b.up + b.remaining;
    IF b.down > b.up THEN
        b.remaining := b.remaining * ${share_when_negative};
    END IF;
    RETURN b;
END
$body$;

-- PostgreSQL sorts NaN above infinity, so this refuses both.
CREATE OR REPLACE FUNCTION rota_awards.is_amount(points float8) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $body$
    SELECT points >= 0 AND points <= 1e15
$body$;

CREATE OR REPLACE FUNCTION rota_awards.versions_of(object_id bigint) RETURNS bigint[]
LANGUAGE plpgsql STABLE AS $body$
BEGIN
    RETURN object_id || ARRAY(SELECT id FROM ${ledger_bases}
                              WHERE original_id = object_id AND id <> object_id);
END
$body$;

-- Replays one original object. Its balance depends only on its own links and on the ceremonies.
CREATE OR REPLACE FUNCTION rota_awards.balance_from_links(object_id bigint, latest integer)
RETURNS rota_awards.balance LANGUAGE plpgsql STABLE
SET TimeZone = 'UTC' SET plan_cache_mode = force_generic_plan SET enable_seqscan = off
SET jit = off AS $body$
DECLARE
    versions bigint[] := rota_awards.versions_of(object_id);
    user_since timestamp := (SELECT created_at FROM rota_awards.users
                             WHERE id = object_id AND id <> ${root_id});
    b rota_awards.balance := ROW(0, 0, 0, 0);
    as_of integer := 0;
    bonuses float8 := 0;
    event record;
BEGIN
    FOR event IN
        SELECT ceremony, created_at, id, spent, boost_child, boost_parent, direction, bonus,
               creator_id = ANY (versions) AS pays,
               counts AND child_id = ANY (versions) AS is_child,
               counts AND parent_id = ANY (versions) AS is_parent
        FROM rota_awards.all_links
        WHERE creator_id = ANY (versions) OR child_id = ANY (versions) OR parent_id = ANY (versions)
        UNION ALL
        SELECT number, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL
        FROM rota_awards.ceremonies
        WHERE user_since IS NOT NULL AND created_at > user_since
        ORDER BY ceremony, created_at NULLS FIRST, id
    LOOP
        EXIT WHEN event.ceremony > latest;
        IF event.ceremony > as_of THEN
            b := rota_awards.fade(b, event.ceremony::integer - as_of);
            as_of := event.ceremony;
        END IF;
        IF event.id IS NULL THEN
            b := rota_awards.entitle(b, bonuses);
            CONTINUE;
        END IF;

        IF NOT (event.direction IN ('U', 'M', 'D') AND rota_awards.is_amount(event.spent)
                AND rota_awards.is_amount(event.boost_child)
                AND rota_awards.is_amount(event.boost_parent)) THEN
            RAISE data_exception USING
                MESSAGE = format('link %s has an impossible rating', event.id),
                HINT = 'rating_direction must be U, M or D, and its points from 0 to 1e15';
        END IF;
        IF event.pays THEN
            b := rota_awards.pay(b, event.spent);
        END IF;
        IF event.is_child THEN
            b := rota_awards.boost(b, event.direction, event.boost_child);
            bonuses := bonuses + coalesce(event.bonus, 0);
        END IF;
        IF event.is_parent THEN
            b := rota_awards.boost(b, event.direction, event.boost_parent);
        END IF;
    END LOOP;
    RETURN rota_awards.fade(b, latest - as_of);
END
$body$;

-- Everyone's points, faded to now. A cache is worked out from the links instead if it is stale
-- (current_ceremony is negative), or if it belongs to a user who has missed a ceremony.
CREATE OR REPLACE VIEW rota_awards.points AS
SELECT o.id, o.type,
       coalesce(fresh.up, rota_awards.faded(coalesce(o.current_up_points, 0), age)) AS up,
       coalesce(fresh.meh, rota_awards.faded(coalesce(o.current_meh_points, 0), age)) AS meh,
       coalesce(fresh.down, rota_awards.faded(coalesce(o.current_down_points, 0), age)) AS down,
       coalesce(fresh.remaining, e.remaining, 0) AS remaining_entitlement,
       latest AS ceremony
FROM rota_awards.latest_ceremony() AS latest
CROSS JOIN ${ledger_bases} o
CROSS JOIN LATERAL (SELECT latest - o.current_ceremony::integer AS age) AS cache
LEFT JOIN rota_awards.entitlements e ON e.user_id = o.id
LEFT JOIN LATERAL (
    SELECT * FROM rota_awards.balance_from_links(o.id, latest)
    WHERE coalesce(o.current_ceremony, -1) < 0 OR age < 0
       OR (age > 0 AND o.type IN (${user_types}) AND o.id <> ${root_id})
    OFFSET 0 -- so that the condition is tested before the call
) AS fresh ON true
WHERE coalesce(o.original_id, o.id) = o.id;

CREATE OR REPLACE FUNCTION rota_awards.store_balance(
    object_id bigint, b rota_awards.balance, latest integer)
RETURNS void LANGUAGE plpgsql AS $body$
DECLARE
    total float8 := b.up + b.meh + b.down;
    stored float8;
    stored_ceremony integer;
BEGIN
    UPDATE ${ledger_bases}
    SET current_up_points = b.up, current_meh_points = b.meh, current_down_points = b.down,
        current_ceremony = latest
    WHERE id = object_id
    RETURNING current_up_points + current_meh_points + current_down_points, current_ceremony
    INTO stored, stored_ceremony;
    -- A trigger may rightly skip an update that changes nothing.
    IF NOT FOUND THEN
        SELECT current_up_points + current_meh_points + current_down_points, current_ceremony
        INTO stored, stored_ceremony FROM ${ledger_bases} WHERE id = object_id;
    END IF;
    IF (stored_ceremony = latest AND (stored = total OR abs(stored - total) <= 1e-12 * abs(total)))
        IS NOT TRUE
    THEN
        PERFORM rota_awards.require_written(${ledger_bases_name}, object_id);
    END IF;
    UPDATE rota_awards.entitlements SET remaining = b.remaining WHERE user_id = object_id;
    IF NOT FOUND AND b.remaining > 0 THEN
        INSERT INTO rota_awards.entitlements VALUES (object_id, b.remaining);
    END IF;
END
$body$;

CREATE OR REPLACE FUNCTION rota_awards.recompute(object_ids bigint[], latest integer)
RETURNS void LANGUAGE plpgsql AS $body$
DECLARE
    id bigint;
BEGIN
    FOREACH id IN ARRAY object_ids LOOP
        PERFORM rota_awards.store_balance(id, rota_awards.balance_from_links(id, latest), latest);
    END LOOP;
END
$body$;
