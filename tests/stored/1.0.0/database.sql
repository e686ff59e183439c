
SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA archive;

CREATE SCHEMA rota;

CREATE SCHEMA rota_archive;

CREATE SCHEMA rota_awards;

CREATE SCHEMA rota_reputation;

CREATE SCHEMA rota_update;

CREATE EXTENSION IF NOT EXISTS btree_gist WITH SCHEMA rota_archive;

COMMENT ON EXTENSION btree_gist IS 'support for indexing common datatypes in GiST';

CREATE TYPE rota_awards.balance AS (
	up double precision,
	meh double precision,
	down double precision,
	remaining double precision
);

CREATE FUNCTION public.standardized_image_popularity(provider text, meta_data jsonb) RETURNS double precision
    LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER PARALLEL SAFE
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$DECLARE
    metric_text text;
    metric_constant float8;
BEGIN
    SELECT $2 ->> known.metric, CASE WHEN known.constant BETWEEN 1e-290 AND 1e+290 THEN known.constant END INTO metric_text, metric_constant
    FROM public.image_popularity_metrics AS known
    WHERE known.provider = $1;
    RETURN CASE WHEN (octet_length(metric_text) <= 17 AND (metric_text) COLLATE "C" ~ '^[0-9]+[.]?[0-9]*$') THEN (metric_text)::float8 / ((metric_text)::float8 + metric_constant) WHEN ((metric_text) COLLATE "C" ~ '^[[:space:]]*[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?[[:space:]]*$' AND to_jsonb(metric_text) @? '$ ? (@.double() >= 0)') IS NOT TRUE THEN NULL WHEN least(abs((metric_text)::float8), 1) * 1e300 < metric_constant THEN 0 ELSE abs((metric_text)::float8) / (abs((metric_text)::float8) + metric_constant) END;
END
$_$;

CREATE FUNCTION public.standardized_image_popularity_trigger() RETURNS trigger
    LANGUAGE plpgsql
    AS $$BEGIN NEW.standardized_popularity := public.standardized_image_popularity(NEW.provider::text, NEW.meta_data::jsonb); RETURN NEW; END$$;

CREATE FUNCTION rota.internal_hold_lease(runner text, serial bigint, seconds double precision) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    UPDATE rota.runners
    SET commits = serial, lease_until = clock_timestamp() + make_interval(secs => seconds)
    WHERE id = runner AND commits = serial - 1;
    IF FOUND THEN
        RETURN;
    ELSIF EXISTS (SELECT FROM rota.runners WHERE id = runner AND commits = serial) THEN
        RAISE 'this transaction has been committed already' USING ERRCODE = 'RT001';
    END IF;
    RAISE 'this runner has lost its lease' USING ERRCODE = 'RT002';
END
$$;

CREATE FUNCTION rota_awards.add_link(type text, parent bigint, child bigint, creator bigint, spent double precision DEFAULT 0, boost_parent double precision DEFAULT 0, boost_child double precision DEFAULT 0, direction text DEFAULT 'M'::text, approved_parent boolean DEFAULT NULL::boolean, approved_child boolean DEFAULT NULL::boolean, number1 bigint DEFAULT 0, string1 text DEFAULT ''::text) RETURNS bigint
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
    AS $$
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
    PERFORM rota_awards.share_gate();
    parent := rota_awards.original_of(parent);
    child := rota_awards.original_of(child);
    creator := rota_awards.original_of(creator);
    PERFORM rota_awards.require(creator = (0) OR boost_parent + boost_child <= spent * slack,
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
            IF creator <> (0) AND spent > greatest(b.up - b.down, b.remaining) * slack THEN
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

    INSERT INTO public.link_bases AS link (
        type, parent_id, child_id, creator_id, number1, string1, deleted, approved_parent,
        approved_child, rating_points_spent, rating_points_boost_parent, rating_points_boost_child,
        rating_direction, rating_ceremony, created_at, updated_at)
    VALUES (type, parent, child, creator, number1, string1, false, approved_parent, approved_child,
            spent, boost_parent, boost_child, direction, latest, stamp, stamp)
    RETURNING link.id INTO link_id;
    IF type = 'LinkOwner' THEN
        UPDATE public.ledger_bases o SET has_owners = true WHERE o.id = child;
    END IF;

    -- After a clock has stepped back, or an import from the future, this link is not the last.
    PERFORM FROM public.link_bases later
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
$$;

CREATE FUNCTION rota_awards.add_marker(marker_type text, actor bigint, links bigint[], objects bigint[], ends integer, reason text) RETURNS bigint
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
    AS $$
DECLARE
    stamp timestamp := greatest(
        clock_timestamp(),
        (SELECT max(created_at) FROM rota_awards.link_marks WHERE link_id = ANY (links)),
        (SELECT max(created_at) FROM rota_awards.object_marks WHERE object_id = ANY (objects)));
    marker bigint;
BEGIN
    INSERT INTO rota_awards.first_flags
    SELECT id, deleted, approved_parent, approved_child FROM rota_awards.all_links link
    WHERE id = ANY (links) AND NOT EXISTS (SELECT FROM public.aux_links WHERE child_id = link.id)
    ON CONFLICT DO NOTHING;

    INSERT INTO public.ledger_bases (type, creator_id, number1, string1, current_ceremony, created_at,
                                 updated_at)
    VALUES (marker_type, actor, ends, reason, rota_awards.latest_ceremony(), stamp, stamp)
    RETURNING id INTO marker;
    UPDATE public.ledger_bases SET original_id = id WHERE id = marker;
    INSERT INTO public.aux_links (parent_id, child_id) SELECT marker, unnest(links);
    INSERT INTO public.aux_ledgers (parent_id, child_id) SELECT marker, unnest(objects);
    RETURN marker;
END
$$;

CREATE FUNCTION rota_awards.approve(actor bigint, links bigint[], ends integer DEFAULT 0, reason text DEFAULT ''::text) RETURNS bigint
    LANGUAGE sql
    AS $$
    SELECT rota_awards.mark('LedgerApprove', actor, links, '{}', ends, reason)
$$;

CREATE FUNCTION rota_awards.balance_from_links(object_id bigint, latest integer) RETURNS rota_awards.balance
    LANGUAGE plpgsql STABLE
    SET "TimeZone" TO 'UTC'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
    versions bigint[] := rota_awards.versions_of(object_id);
    user_since timestamp := (SELECT created_at FROM rota_awards.users
                             WHERE id = object_id AND id <> (0));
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
$$;

CREATE FUNCTION rota_awards.boost(b rota_awards.balance, direction text, amount double precision) RETURNS rota_awards.balance
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT ROW(b.up + CASE direction WHEN 'U' THEN amount ELSE 0 END,
               b.meh + CASE direction WHEN 'M' THEN amount ELSE 0 END,
               b.down + CASE direction WHEN 'D' THEN amount ELSE 0 END,
               b.remaining)::rota_awards.balance
$$;

CREATE FUNCTION rota_awards.controls(actor bigint, object_id bigint) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    RETURN actor IN ((0), object_id) OR actor = (
        SELECT newest.creator_id FROM public.ledger_bases o
        JOIN public.ledger_bases newest ON newest.id = coalesce(o.amended_id, o.id)
        WHERE o.id = object_id AND (o.type IN ('LedgerUser', 'LedgerCompany')) IS NOT TRUE) IS TRUE;
END
$$;

CREATE FUNCTION rota_awards.delete(actor bigint, links bigint[] DEFAULT '{}'::bigint[], objects bigint[] DEFAULT '{}'::bigint[], reason text DEFAULT ''::text) RETURNS bigint
    LANGUAGE sql
    AS $$
    SELECT rota_awards.mark('LedgerDelete', actor, links, objects, 0, reason)
$$;

CREATE FUNCTION rota_awards.entitle(b rota_awards.balance, bonuses double precision) RETURNS rota_awards.balance
    LANGUAGE plpgsql IMMUTABLE
    AS $$
BEGIN
    b.remaining := least(greatest('10'::float8 + bonuses, '0'::float8), '100'::float8);
    b.up := b.up + b.remaining;
    IF b.down > b.up THEN
        b.remaining := b.remaining * '0.5'::float8;
    END IF;
    RETURN b;
END
$$;

CREATE FUNCTION rota_awards.fade(b rota_awards.balance, ceremonies integer) RETURNS rota_awards.balance
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT ROW(rota_awards.faded(b.up, ceremonies), rota_awards.faded(b.meh, ceremonies),
               rota_awards.faded(b.down, ceremonies), b.remaining)::rota_awards.balance
$$;

CREATE FUNCTION rota_awards.faded(points double precision, ceremonies integer) RETURNS double precision
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT CASE WHEN abs(points) < 1e-100 OR ceremonies * ln('0.97'::float8) < -400 THEN 0
                ELSE points * power('0.97'::float8, ceremonies) END
$$;

CREATE FUNCTION rota_awards.is_amount(points double precision) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT points >= 0 AND points <= 1e15
$$;

CREATE FUNCTION rota_awards.latest_ceremony() RETURNS integer
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    RETURN (SELECT greatest(max(number1), 0) FROM public.ledger_bases
            WHERE type = 'LedgerAwardCeremony');
END
$$;

CREATE FUNCTION rota_awards.lock_objects(object_ids bigint[]) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
BEGIN
    RETURN ARRAY(SELECT id FROM public.ledger_bases WHERE id = ANY (object_ids)
                 ORDER BY id FOR NO KEY UPDATE);
END
$$;

CREATE FUNCTION rota_awards.mark(marker_type text, actor bigint, links bigint[], objects bigint[], ends integer, reason text) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
DECLARE
    setting boolean := marker_type IN ('LedgerDelete', 'LedgerApprove');
    approving boolean := marker_type IN ('LedgerApprove', 'LedgerUnapprove');
    -- NULL leaves a flag alone.
    new_deleted boolean := CASE WHEN NOT approving THEN setting END;
    new_parent boolean := CASE WHEN approving AND ends <> 2 THEN setting END;
    new_child boolean := CASE WHEN approving AND ends <> 1 THEN setting END;
    link_ends bigint[];
    culprit bigint;
    marker bigint;
BEGIN
    PERFORM rota_awards.require(ends IN (0, 1, 2),
                                'ends must be 0 (both), 1 (parent) or 2 (child)');
    PERFORM rota_awards.share_gate();
    actor := rota_awards.original_of(actor);
    objects := ARRAY(SELECT rota_awards.original_of(id) FROM unnest(objects) AS id);
    SELECT wanted INTO culprit FROM unnest(links) AS wanted
    WHERE NOT EXISTS (SELECT FROM public.link_bases WHERE id = wanted);
    IF FOUND THEN
        RAISE foreign_key_violation USING
            MESSAGE = 'there is no link ' || coalesce(culprit::text, 'NULL');
    END IF;
    SELECT id INTO culprit FROM public.ledger_bases
    WHERE id = ANY (objects) AND (id = (0) OR type IN (
        'LedgerAwardCeremony', 'LedgerDelete', 'LedgerUndelete', 'LedgerApprove',
        'LedgerUnapprove'));
    PERFORM rota_awards.require(NOT FOUND, format(
        'object %s is root, a ceremony or a marker, which cannot be deleted', culprit));

    link_ends := ARRAY(SELECT DISTINCT rota_awards.original_of(link_end)
                       FROM public.link_bases, unnest(ARRAY[parent_id, child_id]) AS link_end
                       WHERE id = ANY (links));
    PERFORM rota_awards.lock_objects(link_ends || objects);

    links := ARRAY(SELECT id FROM rota_awards.all_links
                   WHERE id = ANY (links) AND (deleted <> new_deleted
                       OR approved_parent <> new_parent OR approved_child <> new_child));
    objects := ARRAY(SELECT id FROM public.ledger_bases
                     WHERE id = ANY (objects) AND (deleted IS TRUE) <> new_deleted);
    IF links = '{}' AND objects = '{}' THEN
        RETURN NULL;
    END IF;

    marker := rota_awards.add_marker(marker_type, actor, links, objects, ends, reason);
    UPDATE public.ledger_bases SET deleted = new_deleted WHERE id = ANY (objects);
    UPDATE public.link_bases
    SET deleted = coalesce(new_deleted, deleted),
        approved_parent = coalesce(new_parent, approved_parent),
        approved_child = coalesce(new_child, approved_child)
    WHERE id = ANY (links);
    PERFORM rota_awards.recompute(link_ends, rota_awards.latest_ceremony());
    RETURN marker;
END
$$;

CREATE FUNCTION rota_awards.move_rows(source regclass, target regclass, condition text) RETURNS bigint
    LANGUAGE plpgsql
    AS $_$
DECLARE
    col record;
    names text;
    moved bigint;
BEGIN
    FOR col IN
        SELECT s.attname, format_type(s.atttypid, s.atttypmod) AS type, t.attname IS NULL AS is_new
        FROM pg_attribute s
        LEFT JOIN pg_attribute t ON (t.attrelid, t.attname) = (target, s.attname)
        WHERE s.attrelid = source AND s.attnum > 0 AND NOT s.attisdropped
    LOOP
        IF col.is_new THEN
            EXECUTE format('ALTER TABLE %s ADD %I %s', target, col.attname, col.type);
        END IF;
        names := concat_ws(', ', names, quote_ident(col.attname));
    END LOOP;
    EXECUTE format('WITH gone AS (DELETE FROM %s WHERE %s RETURNING *) '
                   'INSERT INTO %s (%s) SELECT %4$s FROM gone', source, condition, target, names);
    GET DIAGNOSTICS moved = ROW_COUNT;
    RETURN moved;
END
$_$;

CREATE FUNCTION rota_awards.need_index(on_table regclass, keys text, condition text) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
    index_name name := 'rota_awards_' || left(md5(concat(
        (SELECT relname FROM pg_class WHERE oid = on_table), keys, condition)), 12);
BEGIN
    PERFORM FROM pg_index i
    JOIN pg_class c ON c.oid = i.indexrelid
    LEFT JOIN pg_attribute a ON (a.attrelid, a.attnum) = (i.indrelid, i.indkey[0])
    WHERE i.indrelid = on_table AND i.indisvalid
      AND (c.relname = index_name
           OR (a.attname = keys AND i.indpred IS NULL AND condition IS NULL));
    IF NOT FOUND THEN
        EXECUTE format('CREATE INDEX %I ON %s (%s) %s', index_name, on_table, keys,
                       'WHERE ' || condition);
    END IF;
END
$$;

CREATE FUNCTION rota_awards.original_of(object_id bigint) RETURNS bigint
    LANGUAGE plpgsql STABLE
    AS $$
DECLARE
    original bigint := (SELECT coalesce(original_id, id) FROM public.ledger_bases WHERE id = object_id);
BEGIN
    IF original IS NULL THEN
        RAISE foreign_key_violation USING
            MESSAGE = 'there is no object ' || coalesce(object_id::text, 'NULL');
    END IF;
    RETURN original;
END
$$;

CREATE FUNCTION rota_awards.pay(b rota_awards.balance, amount double precision) RETURNS rota_awards.balance
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT ROW(greatest(b.up - amount, 0), b.meh, b.down + greatest(amount - b.up, 0),
               greatest(b.remaining - amount, 0))::rota_awards.balance
$$;

CREATE FUNCTION rota_awards.recompute(object_ids bigint[], latest integer) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
    id bigint;
BEGIN
    FOREACH id IN ARRAY object_ids LOOP
        PERFORM rota_awards.store_balance(id, rota_awards.balance_from_links(id, latest), latest);
    END LOOP;
END
$$;

CREATE FUNCTION rota_awards.require(holds boolean, complaint text) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF holds IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = complaint;
    END IF;
END
$$;

CREATE FUNCTION rota_awards.share_gate() RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    LOCK TABLE rota_awards.gate IN ROW SHARE MODE;
    IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        -- A serialization failure, if this snapshot cannot see the latest ceremony or replay.
        PERFORM FROM rota_awards.gate FOR SHARE;
    END IF;
END
$$;

CREATE FUNCTION rota_awards.skip_used_ids() RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
    on_table text;
    counter regclass;
    highest bigint;
BEGIN
    FOREACH on_table IN ARRAY
        ARRAY['public.ledger_bases', 'public.link_bases', 'public.aux_links', 'public.aux_ledgers']
    LOOP
        counter := pg_get_serial_sequence(on_table, 'id');
        EXECUTE format('SELECT max(id) FROM %s', on_table) INTO highest;
        IF highest > coalesce(pg_sequence_last_value(counter), 0) THEN
            PERFORM setval(counter, greatest(highest, nextval(counter)));
        END IF;
    END LOOP;
END
$$;

CREATE FUNCTION rota_awards.store_balance(object_id bigint, b rota_awards.balance, latest integer) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    UPDATE public.ledger_bases
    SET current_up_points = b.up, current_meh_points = b.meh, current_down_points = b.down,
        current_ceremony = latest
    WHERE id = object_id;
    UPDATE rota_awards.entitlements SET remaining = b.remaining WHERE user_id = object_id;
    IF NOT FOUND AND b.remaining > 0 THEN
        INSERT INTO rota_awards.entitlements VALUES (object_id, b.remaining);
    END IF;
END
$$;

CREATE FUNCTION rota_awards.unapprove(actor bigint, links bigint[], ends integer DEFAULT 0, reason text DEFAULT ''::text) RETURNS bigint
    LANGUAGE sql
    AS $$
    SELECT rota_awards.mark('LedgerUnapprove', actor, links, '{}', ends, reason)
$$;

CREATE FUNCTION rota_awards.undelete(actor bigint, links bigint[] DEFAULT '{}'::bigint[], objects bigint[] DEFAULT '{}'::bigint[], reason text DEFAULT ''::text) RETURNS bigint
    LANGUAGE sql
    AS $$
    SELECT rota_awards.mark('LedgerUndelete', actor, links, objects, 0, reason)
$$;

CREATE FUNCTION rota_awards.versions_of(object_id bigint) RETURNS bigint[]
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    RETURN object_id || ARRAY(SELECT id FROM public.ledger_bases
                              WHERE original_id = object_id AND id <> object_id);
END
$$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE archive.ladder (
    period tstzrange NOT NULL,
    retrieved_at timestamp with time zone[] NOT NULL,
    page integer NOT NULL,
    ladder uuid NOT NULL,
    CONSTRAINT ladder_period_check CHECK ((lower_inc(period) AND (NOT upper_inc(period))))
);

CREATE TABLE archive.ladder_items (
    ladder uuid NOT NULL,
    player_id bigint NOT NULL,
    "offset" integer NOT NULL,
    CONSTRAINT ladder_items_offset_check CHECK (("offset" >= 0))
);

CREATE TABLE archive.ladders (
    ladder uuid NOT NULL,
    size integer NOT NULL,
    CONSTRAINT ladders_size_check CHECK ((size >= 0))
);

CREATE TABLE archive.player_name (
    period tstzrange NOT NULL,
    retrieved_at timestamp with time zone[] NOT NULL,
    player_id bigint NOT NULL,
    name text,
    CONSTRAINT player_name_period_check CHECK ((lower_inc(period) AND (NOT upper_inc(period))))
);

CREATE TABLE archive.player_rank (
    period tstzrange NOT NULL,
    retrieved_at timestamp with time zone[] NOT NULL,
    player_id bigint NOT NULL,
    rank integer,
    CONSTRAINT player_rank_period_check CHECK ((lower_inc(period) AND (NOT upper_inc(period))))
);

CREATE TABLE public.audit_outcomes (
    id bigint NOT NULL,
    node_id bytea NOT NULL,
    outcome text NOT NULL,
    audited_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (vacuum_truncate='false');

ALTER TABLE public.audit_outcomes ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.audit_outcomes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE public.aux_ledgers (
    id bigint NOT NULL,
    parent_id bigint NOT NULL,
    child_id bigint NOT NULL
);

CREATE SEQUENCE public.aux_ledgers_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.aux_ledgers_id_seq OWNED BY public.aux_ledgers.id;

CREATE TABLE public.aux_links (
    id bigint NOT NULL,
    parent_id bigint NOT NULL,
    child_id bigint NOT NULL
);

CREATE SEQUENCE public.aux_links_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.aux_links_id_seq OWNED BY public.aux_links.id;

CREATE TABLE public.group_settings (
    id bigint NOT NULL,
    ledger_full_group_id bigint NOT NULL,
    auto_approve_non_member_posts boolean DEFAULT false,
    auto_approve_member_posts boolean DEFAULT true,
    auto_approve_members boolean DEFAULT false,
    min_points_non_member_post double precision DEFAULT '-1'::integer,
    max_points_non_member_post double precision DEFAULT 2,
    min_points_member_post double precision DEFAULT '-10'::integer,
    max_points_member_post double precision DEFAULT 10,
    min_points_membership double precision DEFAULT 1,
    max_points_membership double precision DEFAULT 100,
    wildcard_role_banned character varying DEFAULT ''::character varying,
    wildcard_role_reader character varying DEFAULT ''::character varying,
    wildcard_role_member character varying DEFAULT ''::character varying,
    wildcard_role_message_moderator character varying DEFAULT ''::character varying,
    wildcard_role_meta_moderator character varying DEFAULT ''::character varying,
    wildcard_role_member_moderator character varying DEFAULT ''::character varying
);

CREATE SEQUENCE public.group_settings_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.group_settings_id_seq OWNED BY public.group_settings.id;

CREATE TABLE public.image (
    identifier uuid DEFAULT gen_random_uuid() NOT NULL,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    updated_on timestamp with time zone DEFAULT now() NOT NULL,
    ingestion_type character varying(80),
    provider character varying(80),
    source character varying(80),
    foreign_identifier text,
    foreign_landing_url text,
    url text NOT NULL,
    thumbnail text,
    width integer,
    height integer,
    filesize integer,
    license character varying(50) NOT NULL,
    license_version character varying(25),
    creator text,
    creator_url text,
    title text,
    meta_data jsonb,
    tags jsonb,
    watermarked boolean,
    last_synced_with_source timestamp with time zone,
    removed_from_source boolean DEFAULT false NOT NULL,
    filetype character varying(5),
    category character varying(80),
    standardized_popularity double precision
);

CREATE TABLE public.image_popularity_metrics (
    provider text NOT NULL,
    metric text,
    percentile double precision,
    val double precision,
    constant double precision
);

CREATE TABLE public.ledger_bases (
    id bigint NOT NULL,
    type character varying DEFAULT 'LedgerBase'::character varying,
    original_id bigint,
    amended_id bigint,
    deleted boolean DEFAULT false,
    has_owners boolean DEFAULT false,
    is_latest_version boolean DEFAULT true,
    creator_id bigint NOT NULL,
    bool1 boolean DEFAULT false,
    number1 bigint DEFAULT 0,
    string1 character varying DEFAULT ''::character varying,
    string2 character varying DEFAULT ''::character varying,
    text1 text DEFAULT ''::text,
    date1 timestamp without time zone,
    current_down_points double precision DEFAULT 0,
    current_meh_points double precision DEFAULT 0,
    current_up_points double precision DEFAULT 0,
    current_ceremony integer DEFAULT '-1'::integer,
    created_at timestamp without time zone DEFAULT (now() AT TIME ZONE 'UTC'::text) NOT NULL,
    updated_at timestamp without time zone DEFAULT (now() AT TIME ZONE 'UTC'::text) NOT NULL
);

CREATE SEQUENCE public.ledger_bases_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.ledger_bases_id_seq OWNED BY public.ledger_bases.id;

CREATE TABLE public.link_bases (
    id bigint NOT NULL,
    type character varying DEFAULT 'LinkBase'::character varying,
    parent_id bigint NOT NULL,
    child_id bigint NOT NULL,
    creator_id bigint NOT NULL,
    number1 bigint DEFAULT 0,
    string1 character varying DEFAULT ''::character varying,
    deleted boolean DEFAULT false,
    approved_parent boolean DEFAULT false,
    approved_child boolean DEFAULT false,
    rating_points_spent double precision DEFAULT 0,
    rating_points_boost_child double precision DEFAULT 0,
    rating_points_boost_parent double precision DEFAULT 0,
    rating_direction character varying DEFAULT 'M'::character varying,
    rating_ceremony integer DEFAULT 0,
    created_at timestamp without time zone DEFAULT (now() AT TIME ZONE 'UTC'::text) NOT NULL,
    updated_at timestamp without time zone DEFAULT (now() AT TIME ZONE 'UTC'::text) NOT NULL
);

CREATE SEQUENCE public.link_bases_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.link_bases_id_seq OWNED BY public.link_bases.id;

CREATE TABLE public.nodes (
    id bytea NOT NULL,
    vetted_at timestamp with time zone,
    contained timestamp with time zone,
    unknown_audit_suspended timestamp with time zone,
    offline_suspended timestamp with time zone,
    disqualified timestamp with time zone,
    disqualification_reason integer,
    healthy boolean DEFAULT true NOT NULL,
    exit_finished_at timestamp with time zone
);

CREATE TABLE public.prices (
    net integer,
    gross integer
);

CREATE TABLE public.reputations (
    id bytea NOT NULL,
    audit_success_count bigint DEFAULT 0 NOT NULL,
    total_audit_count bigint DEFAULT 0 NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    vetted_at timestamp with time zone,
    contained timestamp with time zone,
    unknown_audit_suspended timestamp with time zone,
    offline_suspended timestamp with time zone,
    under_review timestamp with time zone,
    disqualified timestamp with time zone,
    disqualification_reason integer,
    online_score double precision DEFAULT 1 NOT NULL,
    audit_reputation_alpha double precision DEFAULT 1000 NOT NULL,
    audit_reputation_beta double precision DEFAULT 0 NOT NULL,
    unknown_audit_reputation_alpha double precision DEFAULT 1 NOT NULL,
    unknown_audit_reputation_beta double precision DEFAULT 0 NOT NULL,
    audit_history bytea DEFAULT '\x'::bytea NOT NULL
)
WITH (fillfactor='45');

CREATE TABLE public.torrents_similar (
    groupid bigint NOT NULL,
    rank integer NOT NULL,
    similar_groupid bigint NOT NULL,
    ups integer NOT NULL,
    total integer NOT NULL,
    score double precision NOT NULL
);

CREATE TABLE public.torrents_votes (
    groupid bigint NOT NULL,
    ups integer DEFAULT 0 NOT NULL,
    total integer DEFAULT 0 NOT NULL,
    score double precision DEFAULT 0 NOT NULL
);

CREATE TABLE public.users_votes (
    userid bigint NOT NULL,
    groupid bigint NOT NULL,
    type text,
    "time" timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota.assets (
    name text NOT NULL,
    version bigint DEFAULT 1 NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota.assets_seen (
    dag text NOT NULL,
    asset text NOT NULL,
    version bigint NOT NULL
);

CREATE TABLE rota.broken_files (
    path text NOT NULL,
    error text NOT NULL,
    since timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota.dags (
    name text NOT NULL,
    paused boolean DEFAULT false NOT NULL,
    last_tick timestamp with time zone,
    succeeded_at timestamp with time zone,
    failing boolean DEFAULT false NOT NULL
);

CREATE TABLE rota.definitions (
    digest bytea NOT NULL,
    definition text NOT NULL
);

CREATE TABLE rota.migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota.outbox (
    id bigint NOT NULL,
    subject text NOT NULL,
    event text NOT NULL,
    once text,
    webhook text,
    payload text,
    state text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    due_at timestamp with time zone DEFAULT now() NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    error text
);

ALTER TABLE rota.outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME rota.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE rota.requests (
    id bigint NOT NULL,
    run_id bigint NOT NULL,
    action text NOT NULL,
    task text,
    item integer DEFAULT '-1'::integer NOT NULL,
    state text,
    requested_by text NOT NULL,
    requested_at timestamp with time zone DEFAULT now() NOT NULL,
    sender text NOT NULL,
    changed integer
);

ALTER TABLE rota.requests ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME rota.requests_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE rota.runners (
    id text NOT NULL,
    host text NOT NULL,
    pid integer NOT NULL,
    command text NOT NULL,
    started_at timestamp with time zone DEFAULT now() NOT NULL,
    lease_until timestamp with time zone DEFAULT now() NOT NULL,
    commits bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='10');

CREATE TABLE rota.runs (
    id bigint NOT NULL,
    dag text NOT NULL,
    kind text NOT NULL,
    logical_date timestamp with time zone NOT NULL,
    state text DEFAULT 'queued'::text NOT NULL,
    cause text,
    params json NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    started_at timestamp with time zone,
    ended_at timestamp with time zone,
    digest bytea NOT NULL,
    token text DEFAULT "right"((gen_random_uuid())::text, 12) NOT NULL,
    only_task text,
    ignores_past boolean DEFAULT false NOT NULL,
    max_active_runs bigint NOT NULL,
    webhook text,
    timezone text DEFAULT 'UTC'::text NOT NULL,
    announced boolean DEFAULT false NOT NULL,
    late_at timestamp with time zone,
    verdict text,
    runner_id text,
    reserved_by text,
    orphaned boolean DEFAULT false NOT NULL,
    stalled boolean DEFAULT false NOT NULL,
    queued_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    parked_at timestamp with time zone,
    wake_at timestamp with time zone
);

ALTER TABLE rota.runs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME rota.runs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE rota.slots (
    run_id bigint NOT NULL,
    task text NOT NULL,
    item integer NOT NULL,
    pool text NOT NULL,
    slots bigint NOT NULL
);

CREATE TABLE rota.tasks (
    run_id bigint NOT NULL,
    task text NOT NULL,
    item integer NOT NULL,
    "position" integer NOT NULL,
    item_value json,
    state text DEFAULT 'pending'::text NOT NULL,
    tries integer DEFAULT 0 NOT NULL,
    failures integer DEFAULT 0 NOT NULL,
    started_at timestamp with time zone,
    ended_at timestamp with time zone,
    due_at timestamp with time zone,
    cause text,
    summary text,
    output json
)
WITH (fillfactor='70');

CREATE TABLE rota.ticks (
    host text NOT NULL,
    command text NOT NULL,
    ticked_at timestamp with time zone NOT NULL
);

CREATE TABLE rota.tries (
    run_id bigint NOT NULL,
    task text NOT NULL,
    item integer NOT NULL,
    number integer NOT NULL,
    state text DEFAULT 'running'::text NOT NULL,
    host text NOT NULL,
    started_at timestamp with time zone NOT NULL,
    ended_at timestamp with time zone,
    exit_code integer,
    cause text,
    summary text,
    log_path text NOT NULL,
    log_tail text,
    slurm_job bigint,
    slurm_node text,
    waiting text
);

CREATE TABLE rota.waiters (
    pool text NOT NULL,
    runner_id text NOT NULL,
    priority bigint NOT NULL,
    logical_date timestamp with time zone NOT NULL,
    run_id bigint NOT NULL
);

CREATE TABLE rota_archive.migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota_archive.set_aside (
    schema_name text NOT NULL,
    shard text NOT NULL,
    retrieved_at timestamp with time zone NOT NULL,
    key jsonb NOT NULL,
    data jsonb NOT NULL,
    reason text NOT NULL,
    response text NOT NULL,
    source text NOT NULL,
    set_aside_at timestamp with time zone DEFAULT now() NOT NULL,
    digest bytea NOT NULL
);

CREATE TABLE rota_archive.shards (
    schema_name text NOT NULL,
    name text NOT NULL,
    "position" bigint NOT NULL,
    entity text NOT NULL,
    definition jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);

ALTER TABLE rota_archive.shards ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME rota_archive.shards_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE rota_awards.collected_link_bases (
    id bigint,
    type character varying,
    parent_id bigint,
    child_id bigint,
    creator_id bigint,
    number1 bigint,
    string1 character varying,
    deleted boolean,
    approved_parent boolean,
    approved_child boolean,
    rating_points_spent double precision,
    rating_points_boost_child double precision,
    rating_points_boost_parent double precision,
    rating_direction character varying,
    rating_ceremony integer,
    created_at timestamp without time zone,
    updated_at timestamp without time zone
);

CREATE VIEW rota_awards.all_links AS
 SELECT link.id,
    link.type,
    link.parent_id,
    link.child_id,
    link.creator_id,
    link.created_at,
    GREATEST(link.rating_ceremony, 0) AS ceremony,
    GREATEST(link.rating_points_spent, (0)::double precision) AS spent,
    COALESCE(link.rating_points_boost_child, (0)::double precision) AS boost_child,
    COALESCE(link.rating_points_boost_parent, (0)::double precision) AS boost_parent,
    COALESCE((link.rating_direction)::text, 'M'::text) AS direction,
        CASE
            WHEN ((link.type)::text = 'LinkBonus'::text) THEN link.number1
            ELSE NULL::bigint
        END AS bonus,
    (link.deleted IS TRUE) AS deleted,
    (link.approved_parent IS TRUE) AS approved_parent,
    (link.approved_child IS TRUE) AS approved_child,
    ((link.deleted IS NOT TRUE) AND (link.approved_parent IS TRUE) AND (link.approved_child IS TRUE)) AS counts
   FROM ( SELECT link_bases.id,
            link_bases.type,
            link_bases.parent_id,
            link_bases.child_id,
            link_bases.creator_id,
            link_bases.created_at,
            link_bases.rating_ceremony,
            link_bases.number1,
            link_bases.rating_points_spent,
            link_bases.rating_points_boost_child,
            link_bases.rating_points_boost_parent,
            link_bases.rating_direction,
            link_bases.deleted,
            link_bases.approved_parent,
            link_bases.approved_child
           FROM public.link_bases
        UNION ALL
         SELECT collected_link_bases.id,
            collected_link_bases.type,
            collected_link_bases.parent_id,
            collected_link_bases.child_id,
            collected_link_bases.creator_id,
            collected_link_bases.created_at,
            collected_link_bases.rating_ceremony,
            collected_link_bases.number1,
            collected_link_bases.rating_points_spent,
            collected_link_bases.rating_points_boost_child,
            collected_link_bases.rating_points_boost_parent,
            collected_link_bases.rating_direction,
            collected_link_bases.deleted,
            collected_link_bases.approved_parent,
            collected_link_bases.approved_child
           FROM rota_awards.collected_link_bases) link;

CREATE TABLE rota_awards.collected_ledger_bases (
    id bigint,
    type character varying,
    original_id bigint,
    amended_id bigint,
    deleted boolean,
    has_owners boolean,
    is_latest_version boolean,
    creator_id bigint,
    bool1 boolean,
    number1 bigint,
    string1 character varying,
    string2 character varying,
    text1 text,
    date1 timestamp without time zone,
    current_down_points double precision,
    current_meh_points double precision,
    current_up_points double precision,
    current_ceremony integer,
    created_at timestamp without time zone,
    updated_at timestamp without time zone
);

CREATE VIEW rota_awards.all_objects AS
 SELECT ledger_bases.id,
    ledger_bases.type,
    ledger_bases.original_id,
    ledger_bases.creator_id,
    ledger_bases.number1,
    ledger_bases.deleted,
    ledger_bases.created_at,
    false AS collected
   FROM public.ledger_bases
UNION ALL
 SELECT collected_ledger_bases.id,
    collected_ledger_bases.type,
    collected_ledger_bases.original_id,
    collected_ledger_bases.creator_id,
    collected_ledger_bases.number1,
    collected_ledger_bases.deleted,
    collected_ledger_bases.created_at,
    true AS collected
   FROM rota_awards.collected_ledger_bases;

CREATE TABLE rota_awards.bonus_categories (
    name text NOT NULL,
    object_id bigint NOT NULL
);

CREATE VIEW rota_awards.ceremonies AS
 SELECT (ledger_bases.number1)::integer AS number,
    min(ledger_bases.created_at) AS created_at
   FROM public.ledger_bases
  WHERE (((ledger_bases.type)::text = 'LedgerAwardCeremony'::text) AND (ledger_bases.number1 > 0))
  GROUP BY ledger_bases.number1;

CREATE TABLE rota_awards.collected_aux_ledgers (
    id bigint,
    parent_id bigint,
    child_id bigint
);

CREATE TABLE rota_awards.collected_aux_links (
    id bigint,
    parent_id bigint,
    child_id bigint
);

CREATE TABLE rota_awards.collected_group_settings (
    id bigint,
    ledger_full_group_id bigint,
    auto_approve_non_member_posts boolean,
    auto_approve_member_posts boolean,
    auto_approve_members boolean,
    min_points_non_member_post double precision,
    max_points_non_member_post double precision,
    min_points_member_post double precision,
    max_points_member_post double precision,
    min_points_membership double precision,
    max_points_membership double precision,
    wildcard_role_banned character varying,
    wildcard_role_reader character varying,
    wildcard_role_member character varying,
    wildcard_role_message_moderator character varying,
    wildcard_role_meta_moderator character varying,
    wildcard_role_member_moderator character varying
);

CREATE VIEW rota_awards.link_marks AS
 SELECT aux.child_id AS link_id,
    flag.flag,
    ((marker.type)::text = ANY ((ARRAY['LedgerDelete'::character varying, 'LedgerApprove'::character varying])::text[])) AS value,
    marker.id AS marker_id,
    marker.created_at
   FROM ((( SELECT aux_links.parent_id,
            aux_links.child_id
           FROM public.aux_links
        UNION ALL
         SELECT collected_aux_links.parent_id,
            collected_aux_links.child_id
           FROM rota_awards.collected_aux_links) aux
     JOIN rota_awards.all_objects marker ON ((marker.id = aux.parent_id)))
     CROSS JOIN LATERAL unnest(
        CASE
            WHEN ((marker.type)::text = ANY ((ARRAY['LedgerDelete'::character varying, 'LedgerUndelete'::character varying])::text[])) THEN ARRAY['deleted'::text]
            WHEN ((marker.type)::text = ANY ((ARRAY['LedgerApprove'::character varying, 'LedgerUnapprove'::character varying])::text[])) THEN
            CASE COALESCE(marker.number1, (0)::bigint)
                WHEN 0 THEN ARRAY['parent'::text, 'child'::text]
                WHEN 1 THEN ARRAY['parent'::text]
                WHEN 2 THEN ARRAY['child'::text]
                ELSE NULL::text[]
            END
            ELSE NULL::text[]
        END) flag(flag));

CREATE VIEW rota_awards.deciding_link_marks AS
 SELECT DISTINCT ON (link_marks.link_id, link_marks.flag) link_marks.link_id,
    link_marks.flag,
    link_marks.value,
    link_marks.marker_id,
    link_marks.created_at
   FROM rota_awards.link_marks
  ORDER BY link_marks.link_id, link_marks.flag, link_marks.created_at DESC, link_marks.marker_id DESC;

CREATE VIEW rota_awards.object_marks AS
 SELECT aux.child_id AS object_id,
    ((marker.type)::text = 'LedgerDelete'::text) AS value,
    marker.id AS marker_id,
    marker.created_at
   FROM (( SELECT aux_ledgers.parent_id,
            aux_ledgers.child_id
           FROM public.aux_ledgers
        UNION ALL
         SELECT collected_aux_ledgers.parent_id,
            collected_aux_ledgers.child_id
           FROM rota_awards.collected_aux_ledgers) aux
     JOIN rota_awards.all_objects marker ON ((marker.id = aux.parent_id)))
  WHERE ((marker.type)::text = ANY ((ARRAY['LedgerDelete'::character varying, 'LedgerUndelete'::character varying])::text[]));

CREATE VIEW rota_awards.deciding_object_marks AS
 SELECT DISTINCT ON (object_marks.object_id) object_marks.object_id,
    object_marks.value,
    object_marks.marker_id,
    object_marks.created_at
   FROM rota_awards.object_marks
  ORDER BY object_marks.object_id, object_marks.created_at DESC, object_marks.marker_id DESC;

CREATE TABLE rota_awards.entitlements (
    user_id bigint NOT NULL,
    remaining double precision NOT NULL
)
WITH (fillfactor='50');

CREATE TABLE rota_awards.first_flags (
    link_id bigint NOT NULL,
    deleted boolean,
    approved_parent boolean,
    approved_child boolean
);

CREATE TABLE rota_awards.gate (
    turns bigint NOT NULL
);

CREATE TABLE rota_awards.installed (
    settings jsonb NOT NULL,
    sql_hash text NOT NULL
);

CREATE VIEW rota_awards.link_corrections AS
 SELECT link.id,
    COALESCE(mark.deleted, link.deleted) AS deleted,
    COALESCE(mark.parent, link.approved_parent) AS approved_parent,
    COALESCE(mark.child, link.approved_child) AS approved_child,
    link.deleted AS stored_deleted,
    link.approved_parent AS stored_approved_parent,
    link.approved_child AS stored_approved_child
   FROM (( SELECT deciding_link_marks.link_id,
            bool_or(deciding_link_marks.value) FILTER (WHERE (deciding_link_marks.flag = 'deleted'::text)) AS deleted,
            bool_or(deciding_link_marks.value) FILTER (WHERE (deciding_link_marks.flag = 'parent'::text)) AS parent,
            bool_or(deciding_link_marks.value) FILTER (WHERE (deciding_link_marks.flag = 'child'::text)) AS child
           FROM rota_awards.deciding_link_marks
          GROUP BY deciding_link_marks.link_id) mark
     JOIN rota_awards.all_links link ON ((link.id = mark.link_id)))
  WHERE ((mark.deleted <> link.deleted) OR (mark.parent <> link.approved_parent) OR (mark.child <> link.approved_child));

CREATE TABLE rota_awards.migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE VIEW rota_awards.points AS
 SELECT o.id,
    o.type,
    COALESCE(fresh.up, rota_awards.faded(COALESCE(o.current_up_points, (0)::double precision), cache.age)) AS up,
    COALESCE(fresh.meh, rota_awards.faded(COALESCE(o.current_meh_points, (0)::double precision), cache.age)) AS meh,
    COALESCE(fresh.down, rota_awards.faded(COALESCE(o.current_down_points, (0)::double precision), cache.age)) AS down,
    COALESCE(fresh.remaining, e.remaining, (0)::double precision) AS remaining_entitlement,
    latest.latest AS ceremony
   FROM ((((rota_awards.latest_ceremony() latest(latest)
     CROSS JOIN public.ledger_bases o)
     CROSS JOIN LATERAL ( SELECT (latest.latest - o.current_ceremony) AS age) cache)
     LEFT JOIN rota_awards.entitlements e ON ((e.user_id = o.id)))
     LEFT JOIN LATERAL ( SELECT balance_from_links.up,
            balance_from_links.meh,
            balance_from_links.down,
            balance_from_links.remaining
           FROM rota_awards.balance_from_links(o.id, latest.latest) balance_from_links(up, meh, down, remaining)
          WHERE ((COALESCE(o.current_ceremony, '-1'::integer) < 0) OR (cache.age < 0) OR ((cache.age > 0) AND ((o.type)::text = ANY ((ARRAY['LedgerUser'::character varying, 'LedgerCompany'::character varying])::text[])) AND (o.id <> 0)))
         OFFSET 0) fresh ON (true))
  WHERE (COALESCE(o.original_id, o.id) = o.id);

CREATE TABLE rota_awards.roles (
    group_id bigint NOT NULL,
    user_id bigint NOT NULL,
    priority integer NOT NULL,
    role text NOT NULL
);

CREATE VIEW rota_awards.users AS
 SELECT ledger_bases.id,
    ledger_bases.created_at,
    (ledger_bases.deleted IS TRUE) AS deleted
   FROM public.ledger_bases
  WHERE (((ledger_bases.type)::text = ANY ((ARRAY['LedgerUser'::character varying, 'LedgerCompany'::character varying])::text[])) AND (COALESCE(ledger_bases.original_id, ledger_bases.id) = ledger_bases.id));

CREATE TABLE rota_reputation.loaded_files (
    queue text NOT NULL,
    digest text NOT NULL,
    name text NOT NULL,
    audits bigint NOT NULL,
    loaded_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota_reputation.migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota_reputation.set_aside (
    queue text NOT NULL,
    id text,
    node_id text,
    outcome text,
    audited_at timestamp with time zone,
    reason text NOT NULL,
    set_aside_at timestamp with time zone DEFAULT now() NOT NULL
);

ALTER TABLE ONLY rota_reputation.set_aside REPLICA IDENTITY FULL;

CREATE TABLE rota_update.migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE rota_update.positions (
    key text NOT NULL,
    table_name text NOT NULL,
    part oid NOT NULL,
    filenode oid NOT NULL,
    page bigint NOT NULL,
    saved_at timestamp with time zone DEFAULT now() NOT NULL
);

COMMENT ON TABLE rota_update.positions IS 'How far each unfinished batched update has come. Deleting a row only costs its rerun a scan.';

ALTER TABLE ONLY public.aux_ledgers ALTER COLUMN id SET DEFAULT nextval('public.aux_ledgers_id_seq'::regclass);

ALTER TABLE ONLY public.aux_links ALTER COLUMN id SET DEFAULT nextval('public.aux_links_id_seq'::regclass);

ALTER TABLE ONLY public.group_settings ALTER COLUMN id SET DEFAULT nextval('public.group_settings_id_seq'::regclass);

ALTER TABLE ONLY public.ledger_bases ALTER COLUMN id SET DEFAULT nextval('public.ledger_bases_id_seq'::regclass);

ALTER TABLE ONLY public.link_bases ALTER COLUMN id SET DEFAULT nextval('public.link_bases_id_seq'::regclass);

INSERT INTO archive.ladder VALUES
	('["2025-03-01 00:00:00+00","2025-03-01 00:10:00+00")', '{"2025-03-01 00:00:00+00","2025-03-01 00:05:00+00"}', 1, '51e81d0e-69a3-185d-d7e4-7a440f23a408'),
	('["2025-03-01 00:10:00+00",)', '{"2025-03-01 00:10:00+00"}', 1, '0e77e68b-a547-3d98-840c-3212f4a8cb80');

INSERT INTO archive.ladder_items VALUES
	('51e81d0e-69a3-185d-d7e4-7a440f23a408', 1, 0),
	('51e81d0e-69a3-185d-d7e4-7a440f23a408', 2, 1),
	('0e77e68b-a547-3d98-840c-3212f4a8cb80', 2, 0);

INSERT INTO archive.ladders VALUES
	('0e77e68b-a547-3d98-840c-3212f4a8cb80', 1),
	('51e81d0e-69a3-185d-d7e4-7a440f23a408', 2);

INSERT INTO archive.player_name VALUES
	('["2025-03-01 00:00:00+00",)', '{"2025-03-01 00:00:00+00"}', 1, 'Zoé'),
	('["2025-03-01 00:05:00+00",)', '{"2025-03-01 00:05:00+00"}', 2, 'O''Neil, Jr');

INSERT INTO archive.player_rank VALUES
	('["2025-03-01 00:00:00+00","2025-03-01 00:10:00+00")', '{"2025-03-01 00:00:00+00","2025-03-01 00:05:00+00"}', 1, 1),
	('["2025-03-01 00:00:00+00","2025-03-01 00:10:00+00")', '{"2025-03-01 00:00:00+00","2025-03-01 00:05:00+00"}', 2, 2),
	('["2025-03-01 00:10:00+00",)', '{"2025-03-01 00:10:00+00"}', 2, 1);

INSERT INTO public.audit_outcomes VALUES
	(5, '\x0a', 'success', '2025-03-03 00:00:00+00'),
	(6, '\x0b', 'failure', '2025-03-03 01:00:00+00');

INSERT INTO public.aux_links VALUES
	(1, 7, 3),
	(2, 8, 2);

INSERT INTO public.group_settings VALUES
	(1, 3, false, true, false, -1, 2, -10, 10, 1, 100, '', 'Friend(Creator)', '', '', '', '');

INSERT INTO public.image VALUES
	('6089fbf6-5ce8-4407-8dd7-85ef142b2e25', '@DAY@ 10:35:00.563739+00', '@DAY@ 10:35:00.563739+00', NULL, 'flickr', NULL, '1', NULL, 'https://example.org/1', NULL, NULL, NULL, NULL, 'by', NULL, NULL, NULL, NULL, '{"views": 10}', NULL, NULL, '@DAY@ 10:35:00.563739+00', false, NULL, NULL, 0.18478260869565216),
	('0949e347-d1c9-4b00-a876-a297c8a15b8d', '@DAY@ 10:35:00.563739+00', '@DAY@ 10:35:00.563739+00', NULL, 'flickr', NULL, '2', NULL, 'https://example.org/2', NULL, NULL, NULL, NULL, 'by', NULL, NULL, NULL, NULL, '{"views": "250"}', NULL, NULL, '@DAY@ 10:35:00.563739+00', false, NULL, NULL, 0.85),
	('c7dd0f6f-7838-4425-b4d7-fb7f50b5d10c', '@DAY@ 10:35:00.563739+00', '@DAY@ 10:35:00.563739+00', NULL, 'museum', NULL, '3', NULL, 'https://example.org/3', NULL, NULL, NULL, NULL, 'by', NULL, NULL, NULL, NULL, '{"visits": 4}', NULL, NULL, '@DAY@ 10:35:00.563739+00', false, NULL, NULL, 0.5);

INSERT INTO public.image_popularity_metrics VALUES
	('flickr', 'views', 0.85, 250, 44.117647058823536),
	('museum', 'visits', 0.5, 4, 4);

INSERT INTO public.ledger_bases VALUES
	(0, 'LedgerBase', 0, NULL, false, false, true, 0, false, 0, 'Root', '', '', NULL, 0, 0, 0, 1, '@DAY@ 10:34:59.587802', '@DAY@ 10:34:59.587802'),
	(6, 'LedgerAwardCeremony', 6, NULL, false, false, true, 0, false, 1, '', '', '', '@DAY@ 10:35:00.109407', 0, 0, 0, 1, '2025-03-03 00:00:00', '@DAY@ 10:35:00.095896'),
	(3, 'LedgerFullGroup', 3, NULL, false, false, true, 1, false, 0, '', '', '', NULL, 0, 1, 0, 1, '2025-01-01 00:00:00', '@DAY@ 10:35:00.023647'),
	(7, 'LedgerApprove', 7, NULL, false, false, true, 2, false, 0, '', '', '', NULL, 0, 0, 0, 1, '@DAY@ 10:35:00.265429', '@DAY@ 10:35:00.265429'),
	(8, 'LedgerDelete', 8, NULL, false, false, true, 2, false, 0, '', '', '', NULL, 0, 0, 0, 1, '@DAY@ 10:35:00.273732', '@DAY@ 10:35:00.273732'),
	(4, 'LedgerPost', 4, NULL, false, false, true, 2, false, 0, '', '', '', NULL, 0, 0, 2, 1, '2025-01-01 00:00:00', '@DAY@ 10:35:00.023647'),
	(1, 'LedgerUser', 1, NULL, false, false, true, 1, false, 0, '', '', '', NULL, 0, 0.97, 13.879999999999999, 2, '2024-03-05 00:00:00', '@DAY@ 10:35:00.023647'),
	(2, 'LedgerUser', 2, NULL, false, false, true, 2, false, 0, '', '', '', NULL, 0, 0.97, 18.73, 2, '2025-01-01 00:00:00', '@DAY@ 10:35:00.023647'),
	(9, 'LedgerAwardCeremony', 9, NULL, false, false, true, 0, false, 2, '', '', '', '@DAY@ 10:35:00.347808', 0, 0, 0, 2, '2025-03-10 00:00:00', '@DAY@ 10:35:00.336075'),
	(10, 'LedgerSubgroup', 10, NULL, false, false, true, 0, false, 0, 'Bonus for an active year', '', '', NULL, 0, 0, 0, 2, '2025-03-10 00:00:00', '@DAY@ 10:35:00.345142'),
	(11, 'LedgerSubgroup', 11, NULL, false, false, true, 0, false, 0, 'Bonus for a quiet year', '', '', NULL, 0, 0, 0, 2, '2025-03-10 00:00:00', '@DAY@ 10:35:00.345366'),
	(12, 'LedgerSubgroup', 12, NULL, false, false, true, 0, false, 0, 'Bonus for an idle year', '', '', NULL, 0, 0, 0, 2, '2025-03-10 00:00:00', '@DAY@ 10:35:00.345392');

INSERT INTO public.link_bases VALUES
	(1, 'LinkOpinion', 1, 4, 1, 0, '', false, true, true, 3, 2, 0, 'U', 1, '@DAY@ 10:35:00.234619', '@DAY@ 10:35:00.234619'),
	(4, 'LinkOpinion', 1, 3, 1, 0, '', false, true, true, 1, 1, 0, 'M', 1, '@DAY@ 10:35:00.256123', '@DAY@ 10:35:00.256123'),
	(3, 'LinkFriend', 1, 2, 1, 0, '', false, true, true, 2, 1, 1, 'M', 1, '@DAY@ 10:35:00.252115', '@DAY@ 10:35:00.252115'),
	(2, 'LinkOpinion', 2, 4, 2, 0, '', true, true, true, 1, 1, 0, 'D', 1, '@DAY@ 10:35:00.248428', '@DAY@ 10:35:00.248428'),
	(5, 'LinkBonus', 12, 1, 0, -1, 'Anniversary 1', false, true, true, 0, 0, 0, 'M', 2, '2025-03-10 00:00:00', '@DAY@ 10:35:00.347098');

INSERT INTO public.nodes VALUES
	('\x0a', NULL, NULL, NULL, NULL, NULL, NULL, true, NULL),
	('\x0b', NULL, NULL, '2025-03-01 14:00:00+00', NULL, NULL, NULL, false, NULL);

INSERT INTO public.prices VALUES
	(3, NULL),
	(4, NULL),
	(5, NULL),
	(6, NULL),
	(7, NULL),
	(8, NULL),
	(9, NULL),
	(10, NULL),
	(11, NULL),
	(12, NULL),
	(13, NULL),
	(14, NULL),
	(15, NULL),
	(16, NULL),
	(17, NULL),
	(18, NULL),
	(19, NULL),
	(20, NULL),
	(21, NULL),
	(22, NULL),
	(23, NULL),
	(24, NULL),
	(25, NULL),
	(26, NULL),
	(27, NULL),
	(28, NULL),
	(29, NULL),
	(30, NULL),
	(31, NULL),
	(32, NULL),
	(33, NULL),
	(34, NULL),
	(35, NULL),
	(36, NULL),
	(37, NULL),
	(38, NULL),
	(39, NULL),
	(40, NULL),
	(41, NULL),
	(42, NULL),
	(43, NULL),
	(44, NULL),
	(45, NULL),
	(46, NULL),
	(47, NULL),
	(48, NULL),
	(49, NULL),
	(50, NULL),
	(51, NULL),
	(52, NULL),
	(53, NULL),
	(54, NULL),
	(55, NULL),
	(56, NULL),
	(57, NULL),
	(58, NULL),
	(59, NULL),
	(60, NULL),
	(61, NULL),
	(62, NULL),
	(63, NULL),
	(64, NULL),
	(65, NULL),
	(66, NULL),
	(67, NULL),
	(68, NULL),
	(69, NULL),
	(70, NULL),
	(71, NULL),
	(72, NULL),
	(73, NULL),
	(74, NULL),
	(75, NULL),
	(76, NULL),
	(77, NULL),
	(78, NULL),
	(79, NULL),
	(80, NULL),
	(81, NULL),
	(82, NULL),
	(83, NULL),
	(84, NULL),
	(85, NULL),
	(86, NULL),
	(87, NULL),
	(88, NULL),
	(89, NULL),
	(90, NULL),
	(91, NULL),
	(92, NULL),
	(93, NULL),
	(94, NULL),
	(95, NULL),
	(96, NULL),
	(97, NULL),
	(98, NULL),
	(99, NULL),
	(100, NULL),
	(1, 2),
	(2, 4);

INSERT INTO public.reputations VALUES
	('\x0a', 1, 2, '2025-03-01 00:00:00+00', '2025-03-01 13:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 1, 1000, 0, 1.95, 0, '\x0a0c0a0608809c89be06100118010a0a0a0608c0ed8bbe06180111000000000000f03f'),
	('\x0b', 0, 1, '2025-03-01 14:00:00+00', '2025-03-01 14:00:00+00', NULL, NULL, '2025-03-01 14:00:00+00', NULL, NULL, NULL, NULL, 1, 1000, 0, 0.95, 1, '\x0a0c0a0608c0ed8bbe061001180111000000000000f03f');

INSERT INTO public.torrents_similar VALUES
	(1, 1, 3, 2, 2, 0.42492813224372555),
	(1, 2, 2, 1, 2, 0.12083439420938304),
	(2, 1, 3, 2, 2, 0.42492813224372555),
	(2, 2, 1, 2, 2, 0.42492813224372555),
	(3, 1, 1, 1, 2, 0.12083439420938304);

INSERT INTO public.torrents_votes VALUES
	(1, 2, 3, 0.32114542910097177),
	(2, 1, 3, 0.10575948983323963),
	(3, 3, 3, 0.6461578178031963);

INSERT INTO public.users_votes VALUES
	(2, 1, 'Down', '@DAY@ 10:35:00.979016+00'),
	(3, 1, 'Up', '@DAY@ 10:35:00.979016+00'),
	(4, 1, 'Up', '@DAY@ 10:35:00.979016+00'),
	(1, 2, 'Down', '@DAY@ 10:35:00.979016+00'),
	(3, 2, 'Up', '@DAY@ 10:35:00.979016+00'),
	(4, 2, 'Down', '@DAY@ 10:35:00.979016+00'),
	(1, 3, 'Up', '@DAY@ 10:35:00.979016+00'),
	(2, 3, 'Up', '@DAY@ 10:35:00.979016+00'),
	(4, 3, 'Up', '@DAY@ 10:35:00.979016+00');

INSERT INTO rota.assets VALUES
	('sales/fr', 2, '@DAY@ 10:35:03.382308+00');

INSERT INTO rota.assets_seen VALUES
	('digest', 'sales/fr', 1);

INSERT INTO rota.dags VALUES
	('paused', true, NULL, NULL, false),
	('sales_fr', false, NULL, '@DAY@ 10:35:03.021854+00', false),
	('digest', false, NULL, '@DAY@ 10:35:03.230221+00', false),
	('broken', false, NULL, NULL, true),
	('nightly', false, '2025-03-31 02:30:00+00', '@DAY@ 10:35:03.733436+00', false);

INSERT INTO rota.definitions VALUES
	('\x4afdc0dc49074a9e6552e2f673c763582ff20c9923e9a7771da0f196f3638d3f', '{"format":1,"name":"sales_fr","file":"@FOLDER@/site/dags/sales.yaml","yaml":"description: A matrix, parameters, outputs, a SQL file, a fan-out and an asset\nmatrix: {country: [fr]}\nparams: {currency: EUR}\nnotify: [success]\ntasks:\n  shops:\n    sql: sql/shops.sql\n  total:\n    for_each: shops.shop\n    pool: shops\n    env: {SHOP: \"{{ item }}\", UNIT: \"{{ params.currency }}\"}\n    shell: |\n      [[ $SHOP != Nice ]] || exit 99\n      echo \"{\\\"total\\\": 12.5, \\\"summary\\\": \\\"$SHOP in $UNIT\\\"}\" > \"$ROTA_OUTPUT\"\n  publish:\n    dependencies: [total]\n    trigger_rule: none_failed\n    command: [echo, \"{{ outputs.total.total }}\"]\n    outlets: [\"sales/{{ params.country }}\"]\n","variant":0,"sql_files":{"sql/shops.sql":"SELECT unnest(ARRAY[''Besançon'', ''Nice'']) AS shop\n"}}'),
	('\xe68c66adf1c76bd0e9fa4223384426dca8a44909bf9cdceb2f7802fa59d12d7c', '{"format":1,"name":"patient","file":"@FOLDER@/site/dags/patient.yaml","yaml":"description: A retry and a sensor, both too far off for a tick to wait\ntasks:\n  flaky: {shell: \"[[ $ROTA_TRY != 1 ]]\", retries: 1, retry_delay: 35s}\n  sensor: {shell: \"[[ $ROTA_TRY != 1 ]]\", sensor: {poke_interval: 35s}}\n","variant":0,"sql_files":{}}'),
	('\xeda397a7c73cce05b14ff95a79053c4d1a1208446b6657d78c59c0d5de2b186c', '{"format":1,"name":"digest","file":"@FOLDER@/site/dags/digest.yaml","yaml":"description: Has run for one update of its asset, and is due for the next\nschedule: [sales/fr]\ntasks:\n  send: {command: [echo, sent]}\n","variant":0,"sql_files":{}}'),
	('\xa33a3a45c357d24bcea9b5d74aef8089958fab59b2e845b7c8cc2d33eca7cc50', '{"format":1,"name":"nightly","file":"@FOLDER@/site/dags/nightly.yaml","yaml":"description: Two scheduled runs, and a backfill that is killed on its second date\nschedule: \"30 4 * * *\"\ntimezone: Europe/Paris\nstart_date: 2025-03-30\nend_date: 2025-03-31T12:00\ncatchup: true\nmax_active_runs: 1\ntasks:\n  load:\n    depends_on_past: true\n    retries: 1\n    retry_delay: 0s\n    shell: |\n      echo \"loading {{ data_interval_start }} to {{ data_interval_end }}\"\n      [[ {{ ds }} != 2025-03-02 || $ROTA_TRY != 1 ]] || sleep 600\n","variant":0,"sql_files":{}}'),
	('\x57b32aec3920f0fa64e7e43fccd138545b23bd9766a3a358db172bd9d1fe0ae8', '{"format":1,"name":"broken","file":"@FOLDER@/site/dags/broken.yaml","yaml":"description: Fails until it is retried\ntasks:\n  fetch:\n    shell: |\n      echo \"it''s try $ROTA_TRY\"\n      [[ {{ ds }} != 2025-04-04 || $ROTA_TRY != 1 ]] || exit 3\n  use: {dependencies: [fetch]}\n","variant":0,"sql_files":{}}'),
	('\x6247c1fc55334cb333d9b0c6464b0810cd714356ccd8e81d7ba459388ab05a29', '{"format":1,"name":"orphan","file":"@FOLDER@/site/dags/orphan.yaml","yaml":"description: Its runner dies with one item cut off, one ended but not stored, and a mark to make\nnotify: []\ntasks:\n  list:\n    shell: echo ''[\"cut\", \"ended\"]'' > \"$ROTA_OUTPUT\"\n  work:\n    for_each: list\n    pool: shops\n    retries: 1\n    retry_delay: 0s\n    env: {ITEM: \"{{ item }}\"}\n    shell: |\n      echo \"working on $ITEM\"\n      until [[ $ROTA_TRY != 1 || -e ../../$ITEM ]]; do sleep 0.1; done\n      echo \"{\\\"try\\\": $ROTA_TRY}\" > \"$ROTA_OUTPUT\"\n  stuck:\n    shell: echo stuck; sleep 600\n  last:\n    dependencies: [work, stuck]\n    sql: SELECT $1::json AS tries\n    parameters: [\"{{ outputs.work.try }}\"]\n","variant":0,"sql_files":{}}'),
	('\xeb82068a03955e2fcab3c47c04fff3e91dc56f4beb3df7a9280bde72b5081d0d', '{"format":1,"name":"gone_fr","file":"@FOLDER@/site/dags/gone.yaml","yaml":"description: A matrix, parameters, outputs, a SQL file, a fan-out and an asset\nmatrix: {country: [fr]}\nparams: {currency: EUR}\nnotify: [success]\ntasks:\n  shops:\n    sql: ../../shops.sql\n  total:\n    for_each: shops.shop\n    pool: shops\n    env: {SHOP: \"{{ item }}\", UNIT: \"{{ params.currency }}\"}\n    shell: |\n      [[ $SHOP != Nice ]] || exit 99\n      echo \"{\\\"total\\\": 12.5, \\\"summary\\\": \\\"$SHOP in $UNIT\\\"}\" > \"$ROTA_OUTPUT\"\n  publish:\n    dependencies: [total]\n    trigger_rule: none_failed\n    command: [echo, \"{{ outputs.total.total }}\"]\n","variant":0,"sql_files":{"../../shops.sql":"SELECT ''Lyon'' AS shop\n"}}');

INSERT INTO rota.migrations VALUES
	(1, '@DAY@ 10:35:02.71775+00');

INSERT INTO rota.outbox OVERRIDING SYSTEM VALUE VALUES
	(1, 'sales_fr', 'success', NULL, NULL, '{"text":"sales_fr succeeded (run 1, for 2025-04-01T00:00:00Z, took 66ms)","mrkdwn":false,"unfurl_links":false,"unfurl_media":false,"blocks":[{"type":"header","text":{"type":"plain_text","text":"✅ sales_fr succeeded","emoji":false}},{"type":"context","elements":[{"type":"plain_text","text":"run 1, for 2025-04-01T00:00:00Z, took 66ms","emoji":false}]},{"type":"section","text":{"type":"plain_text","text":"shops (success)\ntotal[Besançon] (success): Besançon in CHF\ntotal[Nice] (skipped)\npublish (success)","emoji":false}}]}', 'pending', '@DAY@ 10:35:03.022968+00', '@DAY@ 10:35:03.022968+00', 0, NULL),
	(2, 'broken', 'failure', NULL, NULL, '{"text":"broken failed (run 7, for 2025-04-04T00:00:00Z, took 29ms)","mrkdwn":false,"unfurl_links":false,"unfurl_media":false,"blocks":[{"type":"header","text":{"type":"plain_text","text":"❌ broken failed","emoji":false}},{"type":"context","elements":[{"type":"plain_text","text":"run 7, for 2025-04-04T00:00:00Z, took 29ms","emoji":false}]},{"type":"section","text":{"type":"plain_text","text":"fetch failed: exit code 3","emoji":false}},{"type":"section","text":{"type":"plain_text","text":"fetch (failed): exit code 3\nuse (upstream_failed)","emoji":false}},{"type":"context","elements":[{"type":"plain_text","text":"The end of the log of fetch:","emoji":false}]},{"type":"section","text":{"type":"mrkdwn","text":"```\nit''s try 1\n```","verbatim":true}},{"type":"context","elements":[{"type":"plain_text","text":"To retry:","emoji":false}]},{"type":"section","text":{"type":"mrkdwn","text":"```\nrota retry broken --run 7\n```","verbatim":true}}]}', 'pending', '@DAY@ 10:35:03.471115+00', '@DAY@ 10:35:03.471115+00', 0, NULL);

INSERT INTO rota.requests OVERRIDING SYSTEM VALUE VALUES
	(1, 8, 'cancel', NULL, -1, NULL, 'operator', '@DAY@ 10:35:03.615905+00', '2696-08de9231', 2),
	(2, 12, 'mark', 'stuck', -1, 'success', 'operator', '@DAY@ 10:35:04.263648+00', '2733-f47783e7', NULL);

INSERT INTO rota.runners VALUES
	('2712-125f8713', '@HOST@', 2712, 'run', '@DAY@ 10:35:03.99833+00', '@DAY@ 10:37:04.038415+00', 4),
	('2700-ad0aa215', '@HOST@', 2700, 'backfill', '@DAY@ 10:35:03.695626+00', '@DAY@ 10:37:03.762655+00', 6),
	('2733-f47783e7', '@HOST@', 2733, 'mark', '@DAY@ 10:35:04.263648+00', '@DAY@ 10:37:05.301312+00', 3);

INSERT INTO rota.runs OVERRIDING SYSTEM VALUE VALUES
	(1, 'sales_fr', 'manual', '2025-04-01 00:00:00+00', 'success', NULL, '{"country":"fr","currency":"CHF"}', '@DAY@ 10:35:02.946126+00', '@DAY@ 10:35:02.955744+00', '@DAY@ 10:35:03.021854+00', '\x4afdc0dc49074a9e6552e2f673c763582ff20c9923e9a7771da0f196f3638d3f', 'b50daf39ce0c', NULL, false, 16, NULL, 'UTC', true, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:02.949971+00', '@DAY@ 10:35:03.021854+00', NULL),
	(9, 'nightly', 'backfill', '2025-03-01 03:30:00+00', 'success', NULL, '{}', '@DAY@ 10:35:03.695626+00', '@DAY@ 10:35:03.703726+00', '@DAY@ 10:35:03.733436+00', '\xa33a3a45c357d24bcea9b5d74aef8089958fab59b2e845b7c8cc2d33eca7cc50', '53e50677e247', NULL, true, 1, NULL, 'Europe/Paris', true, NULL, NULL, NULL, '2700-ad0aa215', false, false, '@DAY@ 10:35:03.698136+00', '@DAY@ 10:35:03.733436+00', NULL),
	(3, 'digest', 'asset', '@DAY@ 10:35:03+00', 'success', NULL, '{}', '@DAY@ 10:35:03.18879+00', '@DAY@ 10:35:03.185876+00', '@DAY@ 10:35:03.230221+00', '\xeda397a7c73cce05b14ff95a79053c4d1a1208446b6657d78c59c0d5de2b186c', '3a1fdfdbd49a', NULL, false, 16, NULL, 'UTC', true, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:03.191943+00', '@DAY@ 10:35:03.230221+00', NULL),
	(2, 'patient', 'manual', '2025-04-02 00:00:00+00', 'running', NULL, '{}', '@DAY@ 10:35:03.135786+00', '@DAY@ 10:35:03.185876+00', NULL, '\xe68c66adf1c76bd0e9fa4223384426dca8a44909bf9cdceb2f7802fa59d12d7c', '0df9e05215d0', NULL, false, 16, NULL, 'UTC', true, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:03.136835+00', '@DAY@ 10:35:03.243683+00', '@DAY@ 10:35:38.230135+00'),
	(4, 'nightly', 'scheduled', '2025-03-30 02:30:00+00', 'success', NULL, '{}', '@DAY@ 10:35:03.18879+00', '@DAY@ 10:35:03.185876+00', '@DAY@ 10:35:03.243683+00', '\xa33a3a45c357d24bcea9b5d74aef8089958fab59b2e845b7c8cc2d33eca7cc50', 'c2b6e4efad5d', NULL, false, 1, NULL, 'Europe/Paris', true, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:03.192819+00', '@DAY@ 10:35:03.243683+00', NULL),
	(5, 'nightly', 'scheduled', '2025-03-31 02:30:00+00', 'success', NULL, '{}', '@DAY@ 10:35:03.263838+00', '@DAY@ 10:35:03.263738+00', '@DAY@ 10:35:03.294882+00', '\xa33a3a45c357d24bcea9b5d74aef8089958fab59b2e845b7c8cc2d33eca7cc50', 'c88320998670', NULL, false, 1, NULL, 'Europe/Paris', true, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:03.264287+00', '@DAY@ 10:35:03.294882+00', NULL),
	(10, 'nightly', 'backfill', '2025-03-02 03:30:00+00', 'running', NULL, '{}', '@DAY@ 10:35:03.695626+00', '@DAY@ 10:35:03.755629+00', NULL, '\xa33a3a45c357d24bcea9b5d74aef8089958fab59b2e845b7c8cc2d33eca7cc50', 'da6c28d4653c', NULL, false, 1, NULL, 'Europe/Paris', true, NULL, NULL, '2700-ad0aa215', '2700-ad0aa215', false, false, '@DAY@ 10:35:03.698544+00', NULL, NULL),
	(6, 'sales_fr', 'manual', '2025-04-03 00:00:00+00', 'success', NULL, '{"country":"fr","currency":"EUR"}', '@DAY@ 10:35:03.332734+00', '@DAY@ 10:35:03.34376+00', '@DAY@ 10:35:03.374889+00', '\x4afdc0dc49074a9e6552e2f673c763582ff20c9923e9a7771da0f196f3638d3f', '680b99374c88', 'publish', true, 16, NULL, 'UTC', true, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:03.335304+00', '@DAY@ 10:35:03.374889+00', NULL),
	(7, 'broken', 'manual', '2025-04-04 00:00:00+00', 'failed', 'fetch failed: exit code 3', '{}', '@DAY@ 10:35:03.431455+00', '@DAY@ 10:35:03.439793+00', '@DAY@ 10:35:03.46954+00', '\x57b32aec3920f0fa64e7e43fccd138545b23bd9766a3a358db172bd9d1fe0ae8', '0e4fd7e4f703', NULL, false, 16, NULL, 'UTC', true, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:03.433999+00', '@DAY@ 10:35:03.46954+00', NULL),
	(8, 'broken', 'manual', '2025-04-05 00:00:00+00', 'cancelled', 'cancelled by operator', '{}', '@DAY@ 10:35:03.571703+00', NULL, '@DAY@ 10:35:03.631891+00', '\x57b32aec3920f0fa64e7e43fccd138545b23bd9766a3a358db172bd9d1fe0ae8', '244304b83ea4', NULL, false, 16, NULL, 'UTC', false, NULL, 'cancelled', NULL, NULL, false, false, '@DAY@ 10:35:03.572859+00', '@DAY@ 10:35:03.631891+00', NULL),
	(11, 'nightly', 'backfill', '2025-03-03 03:30:00+00', 'queued', NULL, '{}', '@DAY@ 10:35:03.695626+00', NULL, NULL, '\xa33a3a45c357d24bcea9b5d74aef8089958fab59b2e845b7c8cc2d33eca7cc50', 'f3d51cd8abc8', NULL, false, 1, NULL, 'Europe/Paris', false, NULL, NULL, NULL, '2700-ad0aa215', false, false, '@DAY@ 10:35:03.698639+00', NULL, NULL),
	(12, 'orphan', 'manual', '2025-04-06 00:00:00+00', 'running', NULL, '{}', '@DAY@ 10:35:03.99833+00', '@DAY@ 10:35:04.00773+00', NULL, '\x6247c1fc55334cb333d9b0c6464b0810cd714356ccd8e81d7ba459388ab05a29', 'ac6ff7160c71', NULL, false, 16, NULL, 'UTC', true, NULL, NULL, '2712-125f8713', '2712-125f8713', false, false, '@DAY@ 10:35:04.000775+00', NULL, NULL),
	(13, 'gone_fr', 'manual', '2025-04-07 00:00:00+00', 'queued', NULL, '{"country":"fr","currency":"EUR"}', '@DAY@ 10:35:06.533089+00', NULL, NULL, '\xeb82068a03955e2fcab3c47c04fff3e91dc56f4beb3df7a9280bde72b5081d0d', '63532d80bf8c', NULL, false, 16, NULL, 'UTC', false, NULL, NULL, NULL, NULL, false, false, '@DAY@ 10:35:06.534061+00', NULL, NULL);

INSERT INTO rota.slots VALUES
	(12, 'work', 0, 'shops', 1),
	(12, 'work', 1, 'shops', 1);

INSERT INTO rota.tasks VALUES
	(1, 'shops', -1, 0, NULL, 'success', 1, 0, '@DAY@ 10:35:02.963871+00', '@DAY@ 10:35:02.985427+00', NULL, NULL, NULL, '[{"shop":"Besançon"},{"shop":"Nice"}]'),
	(1, 'total', 0, 1, '"Besançon"', 'success', 1, 0, '@DAY@ 10:35:02.992059+00', '@DAY@ 10:35:03.003004+00', NULL, NULL, 'Besançon in CHF', '{"total":12.5,"summary":"Besançon in CHF"}'),
	(1, 'total', 1, 1, '"Nice"', 'skipped', 1, 0, '@DAY@ 10:35:02.992059+00', '@DAY@ 10:35:03.011662+00', NULL, NULL, NULL, NULL),
	(1, 'publish', -1, 2, NULL, 'success', 1, 0, '@DAY@ 10:35:03.015825+00', '@DAY@ 10:35:03.021816+00', NULL, NULL, NULL, NULL),
	(2, 'sensor', -1, 1, NULL, 'up_for_reschedule', 1, 0, '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.230135+00', '@DAY@ 10:35:38.230135+00', 'exit code 1', NULL, NULL),
	(3, 'send', -1, 0, NULL, 'success', 1, 0, '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.223788+00', NULL, NULL, NULL, NULL),
	(2, 'flaky', -1, 0, NULL, 'up_for_retry', 1, 1, '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.231139+00', '@DAY@ 10:35:38.231139+00', 'exit code 1', NULL, NULL),
	(4, 'load', -1, 0, NULL, 'success', 1, 0, '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.236035+00', NULL, NULL, NULL, NULL),
	(5, 'load', -1, 0, NULL, 'success', 1, 0, '@DAY@ 10:35:03.271836+00', '@DAY@ 10:35:03.294846+00', NULL, NULL, NULL, NULL),
	(6, 'total', 0, 1, '"Besançon"', 'skipped', 0, 0, NULL, NULL, NULL, 'its output is that of run 1', NULL, '{"total":12.5,"summary":"Besançon in CHF"}'),
	(6, 'total', 1, 1, '"Nice"', 'skipped', 0, 0, NULL, NULL, NULL, 'its output is that of run 1', NULL, NULL),
	(6, 'shops', -1, 0, NULL, 'skipped', 0, 0, NULL, '@DAY@ 10:35:03.350917+00', NULL, NULL, NULL, NULL),
	(6, 'publish', -1, 2, NULL, 'success', 1, 0, '@DAY@ 10:35:03.350917+00', '@DAY@ 10:35:03.364484+00', NULL, NULL, NULL, NULL),
	(7, 'fetch', -1, 0, NULL, 'failed', 1, 1, '@DAY@ 10:35:03.447903+00', '@DAY@ 10:35:03.463758+00', NULL, 'exit code 3', NULL, NULL),
	(7, 'use', -1, 1, NULL, 'upstream_failed', 0, 0, NULL, '@DAY@ 10:35:03.467791+00', NULL, NULL, NULL, NULL),
	(8, 'fetch', -1, 0, NULL, 'cancelled', 0, 0, NULL, '@DAY@ 10:35:03.631883+00', NULL, 'cancelled by operator', NULL, NULL),
	(8, 'use', -1, 1, NULL, 'cancelled', 0, 0, NULL, '@DAY@ 10:35:03.631883+00', NULL, 'cancelled by operator', NULL, NULL),
	(9, 'load', -1, 0, NULL, 'success', 1, 0, '@DAY@ 10:35:03.711926+00', '@DAY@ 10:35:03.727964+00', NULL, NULL, NULL, NULL),
	(10, 'load', -1, 0, NULL, 'running', 1, 0, '@DAY@ 10:35:03.761502+00', NULL, NULL, NULL, NULL, NULL),
	(12, 'last', -1, 3, NULL, 'pending', 0, 0, NULL, NULL, NULL, NULL, NULL, NULL),
	(12, 'stuck', -1, 2, NULL, 'running', 1, 0, '@DAY@ 10:35:04.01589+00', NULL, NULL, NULL, NULL, NULL),
	(12, 'list', -1, 0, NULL, 'success', 1, 0, '@DAY@ 10:35:04.01589+00', '@DAY@ 10:35:04.036624+00', NULL, NULL, NULL, '["cut","ended"]'),
	(12, 'work', 0, 1, '"cut"', 'running', 1, 0, '@DAY@ 10:35:04.036759+00', NULL, NULL, NULL, NULL, NULL),
	(12, 'work', 1, 1, '"ended"', 'running', 1, 0, '@DAY@ 10:35:04.036759+00', NULL, NULL, NULL, NULL, NULL);

INSERT INTO rota.ticks VALUES
	('@HOST@', 'tick', '@DAY@ 10:35:03.299979+00');

INSERT INTO rota.tries VALUES
	(1, 'shops', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:02.963871+00', '@DAY@ 10:35:02.985427+00', 0, NULL, NULL, '@FOLDER@/state/logs/sales_fr/1-b50daf39ce0c/shops.1.log', 'SELECT 2
', NULL, NULL, NULL),
	(1, 'total', 0, 1, 'success', '@HOST@', '@DAY@ 10:35:02.992059+00', '@DAY@ 10:35:03.003004+00', 0, NULL, 'Besançon in CHF', '@FOLDER@/state/logs/sales_fr/1-b50daf39ce0c/total@0.1.log', NULL, NULL, NULL, NULL),
	(1, 'total', 1, 1, 'skipped', '@HOST@', '@DAY@ 10:35:02.992059+00', '@DAY@ 10:35:03.011662+00', 99, NULL, NULL, '@FOLDER@/state/logs/sales_fr/1-b50daf39ce0c/total@1.1.log', NULL, NULL, NULL, NULL),
	(1, 'publish', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:03.015825+00', '@DAY@ 10:35:03.021816+00', 0, NULL, NULL, '@FOLDER@/state/logs/sales_fr/1-b50daf39ce0c/publish.1.log', '[12.5,null]
', NULL, NULL, NULL),
	(3, 'send', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.223788+00', 0, NULL, NULL, '@FOLDER@/state/logs/digest/3-3a1fdfdbd49a/send.1.log', 'sent
', NULL, NULL, NULL),
	(2, 'sensor', -1, 1, 'rescheduled', '@HOST@', '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.230135+00', 1, 'exit code 1', NULL, '@FOLDER@/state/logs/patient/2-0df9e05215d0/sensor.1.log', NULL, NULL, NULL, NULL),
	(2, 'flaky', -1, 1, 'failed', '@HOST@', '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.231139+00', 1, 'exit code 1', NULL, '@FOLDER@/state/logs/patient/2-0df9e05215d0/flaky.1.log', NULL, NULL, NULL, NULL),
	(4, 'load', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:03.204052+00', '@DAY@ 10:35:03.236035+00', 0, NULL, NULL, '@FOLDER@/state/logs/nightly/4-c2b6e4efad5d/load.1.log', 'loading 2025-03-29T04:30:00+01:00 to 2025-03-30T04:30:00+02:00
', NULL, NULL, NULL),
	(5, 'load', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:03.271836+00', '@DAY@ 10:35:03.294846+00', 0, NULL, NULL, '@FOLDER@/state/logs/nightly/5-c88320998670/load.1.log', 'loading 2025-03-30T04:30:00+02:00 to 2025-03-31T04:30:00+02:00
', NULL, NULL, NULL),
	(6, 'publish', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:03.350917+00', '@DAY@ 10:35:03.364484+00', 0, NULL, NULL, '@FOLDER@/state/logs/sales_fr/6-680b99374c88/publish.1.log', '[12.5,null]
', NULL, NULL, NULL),
	(7, 'fetch', -1, 1, 'failed', '@HOST@', '@DAY@ 10:35:03.447903+00', '@DAY@ 10:35:03.463758+00', 3, 'exit code 3', NULL, '@FOLDER@/state/logs/broken/7-0e4fd7e4f703/fetch.1.log', 'it''s try 1
', NULL, NULL, NULL),
	(9, 'load', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:03.711926+00', '@DAY@ 10:35:03.727964+00', 0, NULL, NULL, '@FOLDER@/state/logs/nightly/9-53e50677e247/load.1.log', 'loading 2025-02-28T04:30:00+01:00 to 2025-03-01T04:30:00+01:00
', NULL, NULL, NULL),
	(10, 'load', -1, 1, 'running', '@HOST@', '@DAY@ 10:35:03.761502+00', NULL, NULL, NULL, NULL, '@FOLDER@/state/logs/nightly/10-da6c28d4653c/load.1.log', NULL, NULL, NULL, NULL),
	(12, 'stuck', -1, 1, 'running', '@HOST@', '@DAY@ 10:35:04.01589+00', NULL, NULL, NULL, NULL, '@FOLDER@/state/logs/orphan/12-ac6ff7160c71/stuck.1.log', NULL, NULL, NULL, NULL),
	(12, 'list', -1, 1, 'success', '@HOST@', '@DAY@ 10:35:04.01589+00', '@DAY@ 10:35:04.036624+00', 0, NULL, NULL, '@FOLDER@/state/logs/orphan/12-ac6ff7160c71/list.1.log', NULL, NULL, NULL, NULL),
	(12, 'work', 0, 1, 'running', '@HOST@', '@DAY@ 10:35:04.036759+00', NULL, NULL, NULL, NULL, '@FOLDER@/state/logs/orphan/12-ac6ff7160c71/work@0.1.log', NULL, NULL, NULL, NULL),
	(12, 'work', 1, 1, 'running', '@HOST@', '@DAY@ 10:35:04.036759+00', NULL, NULL, NULL, NULL, '@FOLDER@/state/logs/orphan/12-ac6ff7160c71/work@1.1.log', NULL, NULL, NULL, NULL);

INSERT INTO rota_archive.migrations VALUES
	(1, '@DAY@ 10:35:01.124115+00');

INSERT INTO rota_archive.set_aside VALUES
	('archive', 'player_name', '2025-03-01 00:00:00+00', '{"player_id": 1}', '{"name": "Zoe"}', 'contradiction', 'profile', 'data/profiles.csv', '@DAY@ 10:35:01.45349+00', '\x076745062c3a63a960b45247690a548e441076f96215886d7f0c2f715efe8b6f');

INSERT INTO rota_archive.shards OVERRIDING SYSTEM VALUE VALUES
	('archive', 'player_rank', 1, 'player', '{"key": [["player_id", "bigint"]], "data": [["rank", "integer"]], "item": [], "unique": [[["rank", "integer"]]]}', '@DAY@ 10:35:01.151815+00'),
	('archive', 'player_name', 2, 'player', '{"key": [["player_id", "bigint"]], "data": [["name", "text"]], "item": [], "unique": []}', '@DAY@ 10:35:01.151815+00'),
	('archive', 'ladder', 3, 'player', '{"key": [["page", "integer"]], "data": [["ladder", "uuid"]], "item": [["player_id", "bigint"]], "unique": []}', '@DAY@ 10:35:01.151815+00');

INSERT INTO rota_awards.bonus_categories VALUES
	('active', 10),
	('quiet', 11),
	('idle', 12);

INSERT INTO rota_awards.collected_ledger_bases VALUES
	(5, 'LedgerPost', 5, NULL, false, false, true, 2, false, 0, '', '', '', NULL, 0, 0, 0, 1, '2025-01-01 00:00:00', '@DAY@ 10:35:00.023647');

INSERT INTO rota_awards.entitlements VALUES
	(1, 10),
	(2, 10);

INSERT INTO rota_awards.first_flags VALUES
	(3, false, true, false),
	(2, false, true, true);

INSERT INTO rota_awards.gate VALUES
	(3);

INSERT INTO rota_awards.installed VALUES
	('{"fade": 0.97, "root_id": 0, "user_types": "''LedgerUser'', ''LedgerCompany''", "entitlement.max": 100.0, "entitlement.min": 0.0, "entitlement.base": 10.0, "tables.aux_links": "public.aux_links", "tables.link_bases": "public.link_bases", "tables.aux_ledgers": "public.aux_ledgers", "tables.ledger_bases": "public.ledger_bases", "tables.group_settings": "public.group_settings", "entitlement.share_when_negative": 0.5}', '702b21956f09b6da1bc27b6f36525549dc1aab825c9946c06f4acb5ba59ee363');

INSERT INTO rota_awards.migrations VALUES
	(1, '@DAY@ 10:34:59.537403+00');

INSERT INTO rota_awards.roles VALUES
	(3, 1, 80, 'creator'),
	(3, 2, 20, 'reader');

INSERT INTO rota_reputation.loaded_files VALUES
	('public.audit_outcomes', '7ab953c97db93dff8687664ff8258318198de437b3d90264f6813c394a8e6214', 'data/audits-1.csv', 4, '@DAY@ 10:35:01.744763+00'),
	('public.audit_outcomes', '5c166849ecba000a247a504b1e900aee56821f66712b8de636edbf283b53d145', 'data/audits-2.csv', 2, '@DAY@ 10:35:01.847285+00');

INSERT INTO rota_reputation.migrations VALUES
	(1, '@DAY@ 10:35:01.508873+00');

INSERT INTO rota_reputation.set_aside VALUES
	('public.audit_outcomes', '4', '\x0c', 'success', '2025-03-01 15:00:00+00', 'unknown node', '@DAY@ 10:35:01.791538+00');

INSERT INTO rota_update.migrations VALUES
	(1, '@DAY@ 10:35:02.211898+00');

INSERT INTO rota_update.positions VALUES
	('1de2829e857e9c7f9afbe8b8676a2f25af6378abbf66520498861f8b294f57f3', 'prices', 17612, 17612, 0, '@DAY@ 10:35:02.223006+00');

SELECT pg_catalog.setval('public.audit_outcomes_id_seq', 6, true);

SELECT pg_catalog.setval('public.aux_ledgers_id_seq', 1, false);

SELECT pg_catalog.setval('public.aux_links_id_seq', 2, true);

SELECT pg_catalog.setval('public.group_settings_id_seq', 1, true);

SELECT pg_catalog.setval('public.ledger_bases_id_seq', 12, true);

SELECT pg_catalog.setval('public.link_bases_id_seq', 5, true);

SELECT pg_catalog.setval('rota.outbox_id_seq', 2, true);

SELECT pg_catalog.setval('rota.requests_id_seq', 2, true);

SELECT pg_catalog.setval('rota.runs_id_seq', 13, true);

SELECT pg_catalog.setval('rota_archive.shards_position_seq', 3, true);

ALTER TABLE ONLY archive.ladder_items
    ADD CONSTRAINT ladder_items_pkey PRIMARY KEY (ladder, "offset");

ALTER TABLE ONLY archive.ladder
    ADD CONSTRAINT ladder_page_period_excl EXCLUDE USING gist (page WITH =, period WITH &&);

ALTER TABLE ONLY archive.ladder
    ADD CONSTRAINT ladder_pkey PRIMARY KEY (period, page);

ALTER TABLE ONLY archive.ladders
    ADD CONSTRAINT ladders_pkey PRIMARY KEY (ladder);

ALTER TABLE ONLY archive.player_name
    ADD CONSTRAINT player_name_pkey PRIMARY KEY (period, player_id);

ALTER TABLE ONLY archive.player_name
    ADD CONSTRAINT player_name_player_id_period_excl EXCLUDE USING gist (player_id WITH =, period WITH &&);

ALTER TABLE ONLY archive.player_rank
    ADD CONSTRAINT player_rank_pkey PRIMARY KEY (period, player_id);

ALTER TABLE ONLY archive.player_rank
    ADD CONSTRAINT player_rank_player_id_period_excl EXCLUDE USING gist (player_id WITH =, period WITH &&);

ALTER TABLE ONLY archive.player_rank
    ADD CONSTRAINT player_rank_rank_period_excl EXCLUDE USING gist (rank WITH =, period WITH &&);

ALTER TABLE ONLY public.audit_outcomes
    ADD CONSTRAINT audit_outcomes_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.aux_ledgers
    ADD CONSTRAINT aux_ledgers_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.aux_links
    ADD CONSTRAINT aux_links_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.group_settings
    ADD CONSTRAINT group_settings_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.image
    ADD CONSTRAINT image_pkey PRIMARY KEY (identifier);

ALTER TABLE ONLY public.image_popularity_metrics
    ADD CONSTRAINT image_popularity_metrics_pkey PRIMARY KEY (provider);

ALTER TABLE ONLY public.ledger_bases
    ADD CONSTRAINT ledger_bases_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.link_bases
    ADD CONSTRAINT link_bases_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.reputations
    ADD CONSTRAINT reputations_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.torrents_similar
    ADD CONSTRAINT torrents_similar_pkey PRIMARY KEY (groupid, rank);

ALTER TABLE ONLY public.torrents_votes
    ADD CONSTRAINT torrents_votes_pkey PRIMARY KEY (groupid);

ALTER TABLE ONLY public.users_votes
    ADD CONSTRAINT users_votes_pkey PRIMARY KEY (userid, groupid);

ALTER TABLE ONLY rota.assets
    ADD CONSTRAINT assets_pkey PRIMARY KEY (name);

ALTER TABLE ONLY rota.assets_seen
    ADD CONSTRAINT assets_seen_pkey PRIMARY KEY (dag, asset);

ALTER TABLE ONLY rota.broken_files
    ADD CONSTRAINT broken_files_pkey PRIMARY KEY (path);

ALTER TABLE ONLY rota.dags
    ADD CONSTRAINT dags_pkey PRIMARY KEY (name);

ALTER TABLE ONLY rota.definitions
    ADD CONSTRAINT definitions_pkey PRIMARY KEY (digest);

ALTER TABLE ONLY rota.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY rota.outbox
    ADD CONSTRAINT outbox_once_key UNIQUE (once);

ALTER TABLE ONLY rota.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);

ALTER TABLE ONLY rota.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (id);

ALTER TABLE ONLY rota.runners
    ADD CONSTRAINT runners_pkey PRIMARY KEY (id);

ALTER TABLE ONLY rota.runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (id);

ALTER TABLE ONLY rota.slots
    ADD CONSTRAINT slots_pkey PRIMARY KEY (run_id, task, item);

ALTER TABLE ONLY rota.tasks
    ADD CONSTRAINT tasks_pkey PRIMARY KEY (run_id, task, item);

ALTER TABLE ONLY rota.ticks
    ADD CONSTRAINT ticks_pkey PRIMARY KEY (host);

ALTER TABLE ONLY rota.tries
    ADD CONSTRAINT tries_pkey PRIMARY KEY (run_id, task, item, number);

ALTER TABLE ONLY rota.waiters
    ADD CONSTRAINT waiters_pkey PRIMARY KEY (pool, runner_id);

ALTER TABLE ONLY rota_archive.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY rota_archive.set_aside
    ADD CONSTRAINT set_aside_pkey PRIMARY KEY (schema_name, shard, retrieved_at, key, digest);

ALTER TABLE ONLY rota_archive.shards
    ADD CONSTRAINT shards_pkey PRIMARY KEY (schema_name, name);

ALTER TABLE ONLY rota_awards.bonus_categories
    ADD CONSTRAINT bonus_categories_pkey PRIMARY KEY (name);

ALTER TABLE ONLY rota_awards.entitlements
    ADD CONSTRAINT entitlements_pkey PRIMARY KEY (user_id);

ALTER TABLE ONLY rota_awards.first_flags
    ADD CONSTRAINT first_flags_pkey PRIMARY KEY (link_id);

ALTER TABLE ONLY rota_awards.gate
    ADD CONSTRAINT gate_pkey PRIMARY KEY (turns);

ALTER TABLE ONLY rota_awards.installed
    ADD CONSTRAINT installed_pkey PRIMARY KEY (sql_hash);

ALTER TABLE ONLY rota_awards.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY rota_awards.roles
    ADD CONSTRAINT roles_pkey PRIMARY KEY (group_id, user_id);

ALTER TABLE ONLY rota_reputation.loaded_files
    ADD CONSTRAINT loaded_files_pkey PRIMARY KEY (queue, digest);

ALTER TABLE ONLY rota_reputation.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY rota_update.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY rota_update.positions
    ADD CONSTRAINT positions_pkey PRIMARY KEY (key);

CREATE INDEX audit_outcomes_audited_at_id_idx ON public.audit_outcomes USING btree (audited_at, id);

CREATE UNIQUE INDEX image_provider_md5_idx ON public.image USING btree (provider, md5(foreign_identifier));

CREATE UNIQUE INDEX image_url_idx ON public.image USING btree (url);

CREATE INDEX ledger_bases_number1_idx ON public.ledger_bases USING btree (number1);

CREATE INDEX ledger_bases_string1_idx ON public.ledger_bases USING btree (string1);

CREATE INDEX ledger_bases_string2_idx ON public.ledger_bases USING btree (string2);

CREATE INDEX link_bases_number1_idx ON public.link_bases USING btree (number1);

CREATE INDEX link_bases_string1_idx ON public.link_bases USING btree (string1);

CREATE INDEX rota_awards_762be3173bb7 ON public.ledger_bases USING btree (amended_id) WHERE (amended_id IS NOT NULL);

CREATE INDEX rota_awards_7ed9b0be0052 ON public.ledger_bases USING btree (original_id);

CREATE INDEX rota_awards_7f678709709f ON public.link_bases USING btree (child_id);

CREATE INDEX rota_awards_842a906cdafd ON public.aux_links USING btree (child_id);

CREATE INDEX rota_awards_90723a39c838 ON public.group_settings USING btree (ledger_full_group_id);

CREATE INDEX rota_awards_9994196e9e5c ON public.link_bases USING btree (parent_id);

CREATE INDEX rota_awards_9dc9d4787bda ON public.aux_links USING btree (parent_id);

CREATE INDEX rota_awards_a64080c09dd1 ON public.link_bases USING btree (child_id) WHERE ((type)::text = 'LinkBonus'::text);

CREATE INDEX rota_awards_b1f1461ba676 ON public.aux_ledgers USING btree (child_id);

CREATE INDEX rota_awards_bae966dbddbe ON public.ledger_bases USING btree (id) WHERE ((COALESCE(current_ceremony, '-1'::integer) < 0) AND (COALESCE(original_id, id) = id));

CREATE INDEX rota_awards_c8b0bc03b6ee ON public.link_bases USING btree (creator_id);

CREATE INDEX rota_awards_cc5e951d315c ON public.link_bases USING btree (GREATEST(rating_ceremony, 0), created_at, id);

CREATE INDEX rota_awards_cd7820fa6a34 ON public.ledger_bases USING btree (number1) WHERE ((type)::text = 'LedgerAwardCeremony'::text);

CREATE INDEX rota_awards_d2f58b04aa0f ON public.ledger_bases USING btree (id) WHERE ((type)::text = ANY ((ARRAY['LedgerUser'::character varying, 'LedgerCompany'::character varying])::text[]));

CREATE INDEX rota_awards_d4e299c6ef62 ON public.ledger_bases USING btree (creator_id);

CREATE INDEX rota_awards_e98800da96a0 ON public.aux_ledgers USING btree (parent_id);

CREATE INDEX torrents_votes_score_idx ON public.torrents_votes USING btree (score);

CREATE INDEX users_votes_groupid_type_idx ON public.users_votes USING btree (groupid, type);

CREATE INDEX outbox_by_subject ON rota.outbox USING btree (subject, event, state, id);

CREATE INDEX outbox_deferred ON rota.outbox USING btree (due_at) WHERE (state = 'deferred'::text);

CREATE INDEX outbox_pending ON rota.outbox USING btree (id) WHERE (state = 'pending'::text);

CREATE INDEX requests_by_run ON rota.requests USING btree (run_id);

CREATE INDEX requests_by_sender ON rota.requests USING btree (sender);

CREATE INDEX requests_open ON rota.requests USING btree (id) WHERE (changed IS NULL);

CREATE INDEX runs_by_dag ON rota.runs USING btree (dag, id);

CREATE INDEX runs_by_date ON rota.runs USING btree (dag, logical_date, id);

CREATE INDEX runs_by_digest ON rota.runs USING btree (digest);

CREATE INDEX runs_by_reserver ON rota.runs USING btree (reserved_by) WHERE (reserved_by IS NOT NULL);

CREATE INDEX runs_by_runner ON rota.runs USING btree (runner_id) WHERE (runner_id IS NOT NULL);

CREATE INDEX runs_open ON rota.runs USING btree (dag) WHERE (state = ANY (ARRAY['queued'::text, 'running'::text]));

CREATE UNIQUE INDEX runs_tick ON rota.runs USING btree (dag, logical_date) WHERE (kind = ANY (ARRAY['scheduled'::text, 'backfill'::text]));

CREATE INDEX slots_by_pool ON rota.slots USING btree (pool);

CREATE INDEX roles_user_id_idx ON rota_awards.roles USING btree (user_id);

CREATE INDEX rota_awards_0a778b2a375b ON rota_awards.collected_aux_ledgers USING btree (child_id);

CREATE INDEX rota_awards_13bcb7d8f1fb ON rota_awards.collected_link_bases USING btree (GREATEST(rating_ceremony, 0), created_at, id);

CREATE INDEX rota_awards_234efa2142f1 ON rota_awards.collected_aux_links USING btree (parent_id);

CREATE INDEX rota_awards_2cd91fbbcfa9 ON rota_awards.collected_ledger_bases USING btree (creator_id);

CREATE INDEX rota_awards_489f5fe2c525 ON rota_awards.collected_ledger_bases USING btree (id);

CREATE INDEX rota_awards_54b2c19f1986 ON rota_awards.collected_link_bases USING btree (child_id);

CREATE INDEX rota_awards_61a1562f9ced ON rota_awards.collected_link_bases USING btree (id);

CREATE INDEX rota_awards_6254d9a1d662 ON rota_awards.collected_link_bases USING btree (creator_id);

CREATE INDEX rota_awards_6c196a96e73a ON rota_awards.collected_link_bases USING btree (parent_id);

CREATE INDEX rota_awards_97dbacd95d37 ON rota_awards.collected_ledger_bases USING btree (original_id);

CREATE INDEX rota_awards_af95fc3defcf ON rota_awards.collected_aux_links USING btree (child_id);

CREATE INDEX rota_awards_b883d85bb356 ON rota_awards.collected_aux_ledgers USING btree (parent_id);

CREATE TRIGGER standardized_popularity BEFORE INSERT OR UPDATE OF provider, meta_data ON public.image FOR EACH ROW EXECUTE FUNCTION public.standardized_image_popularity_trigger();

ALTER TABLE ONLY archive.ladder_items
    ADD CONSTRAINT ladder_items_ladder_fkey FOREIGN KEY (ladder) REFERENCES archive.ladders(ladder);

ALTER TABLE ONLY archive.ladder
    ADD CONSTRAINT ladder_ladder_fkey FOREIGN KEY (ladder) REFERENCES archive.ladders(ladder);

ALTER TABLE ONLY public.aux_ledgers
    ADD CONSTRAINT aux_ledgers_child_id_fkey FOREIGN KEY (child_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.aux_ledgers
    ADD CONSTRAINT aux_ledgers_parent_id_fkey FOREIGN KEY (parent_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.aux_links
    ADD CONSTRAINT aux_links_child_id_fkey FOREIGN KEY (child_id) REFERENCES public.link_bases(id);

ALTER TABLE ONLY public.aux_links
    ADD CONSTRAINT aux_links_parent_id_fkey FOREIGN KEY (parent_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.group_settings
    ADD CONSTRAINT group_settings_ledger_full_group_id_fkey FOREIGN KEY (ledger_full_group_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.ledger_bases
    ADD CONSTRAINT ledger_bases_amended_id_fkey FOREIGN KEY (amended_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.ledger_bases
    ADD CONSTRAINT ledger_bases_creator_id_fkey FOREIGN KEY (creator_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.ledger_bases
    ADD CONSTRAINT ledger_bases_original_id_fkey FOREIGN KEY (original_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.link_bases
    ADD CONSTRAINT link_bases_child_id_fkey FOREIGN KEY (child_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.link_bases
    ADD CONSTRAINT link_bases_creator_id_fkey FOREIGN KEY (creator_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY public.link_bases
    ADD CONSTRAINT link_bases_parent_id_fkey FOREIGN KEY (parent_id) REFERENCES public.ledger_bases(id);

ALTER TABLE ONLY rota.requests
    ADD CONSTRAINT requests_run_id_fkey FOREIGN KEY (run_id) REFERENCES rota.runs(id) ON DELETE CASCADE;

ALTER TABLE ONLY rota.runs
    ADD CONSTRAINT runs_digest_fkey FOREIGN KEY (digest) REFERENCES rota.definitions(digest);

ALTER TABLE ONLY rota.runs
    ADD CONSTRAINT runs_reserved_by_fkey FOREIGN KEY (reserved_by) REFERENCES rota.runners(id) ON DELETE SET NULL;

ALTER TABLE ONLY rota.runs
    ADD CONSTRAINT runs_runner_id_fkey FOREIGN KEY (runner_id) REFERENCES rota.runners(id) ON DELETE SET NULL;

ALTER TABLE ONLY rota.slots
    ADD CONSTRAINT slots_run_id_fkey FOREIGN KEY (run_id) REFERENCES rota.runs(id) ON DELETE CASCADE;

ALTER TABLE ONLY rota.tasks
    ADD CONSTRAINT tasks_run_id_fkey FOREIGN KEY (run_id) REFERENCES rota.runs(id) ON DELETE CASCADE;

ALTER TABLE ONLY rota.tries
    ADD CONSTRAINT tries_run_id_fkey FOREIGN KEY (run_id) REFERENCES rota.runs(id) ON DELETE CASCADE;

ALTER TABLE ONLY rota.waiters
    ADD CONSTRAINT waiters_runner_id_fkey FOREIGN KEY (runner_id) REFERENCES rota.runners(id) ON DELETE CASCADE;

