-- What the job needs beside the five tables: root, indexes, and a place for collected rows.

INSERT INTO ${ledger_bases} (id, original_id, creator_id, string1, created_at, updated_at)
SELECT ${root_id}, ${root_id}, ${root_id}, 'Root', now(), now()
WHERE NOT EXISTS (SELECT FROM ${ledger_bases} WHERE id = ${root_id});

CREATE TABLE IF NOT EXISTS rota_awards.collected_ledger_bases AS TABLE ${ledger_bases} WITH NO DATA;
CREATE TABLE IF NOT EXISTS rota_awards.collected_link_bases AS TABLE ${link_bases} WITH NO DATA;
CREATE TABLE IF NOT EXISTS rota_awards.collected_aux_links AS TABLE ${aux_links} WITH NO DATA;
CREATE TABLE IF NOT EXISTS rota_awards.collected_aux_ledgers AS TABLE ${aux_ledgers} WITH NO DATA;
CREATE TABLE IF NOT EXISTS rota_awards.collected_group_settings AS
    TABLE ${group_settings} WITH NO DATA;

-- A publication of all tables includes these, and then bars updates and deletes in any that has no
-- replica identity. They have no primary key, since the site's own tables need have none.
DO $body$
DECLARE
    copy regclass;
BEGIN
    FOR copy IN
        SELECT oid FROM pg_class
        WHERE relnamespace = 'rota_awards'::regnamespace AND relname LIKE 'collected\_%'
          AND relkind = 'r' AND relreplident = 'd'
    LOOP
        EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', copy);
    END LOOP;
END
$body$;

-- Returns the table with its partitions and inheriting tables.
CREATE OR REPLACE FUNCTION rota_awards.with_descendants(root regclass) RETURNS oid[]
LANGUAGE sql STABLE AS $body$
    WITH RECURSIVE member (oid) AS (
        SELECT root::oid UNION SELECT inhrelid FROM member JOIN pg_inherits ON inhparent = oid)
    SELECT array_agg(oid) FROM member
$body$;

-- Returns true if a trigger, a rule or a policy could skip or change a write to the table without
-- an error. What the job writes to such a table is read back.
CREATE OR REPLACE FUNCTION rota_awards.may_alter_writes(root regclass) RETURNS boolean
LANGUAGE sql STABLE AS $body$
    SELECT row_security_active(root) OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = root)
        OR EXISTS (SELECT FROM pg_trigger WHERE NOT tgisinternal
                   AND tgrelid = ANY (rota_awards.with_descendants(root)))
$body$;

-- Raises an error unless `missed_id`, a row that does not hold what was written, is NULL.
CREATE OR REPLACE FUNCTION rota_awards.require_written(on_table regclass, missed_id bigint)
RETURNS void LANGUAGE plpgsql AS $body$
BEGIN
    IF missed_id IS NOT NULL THEN
        RAISE triggered_action_exception USING
            MESSAGE = format('a trigger, rule or policy of table %s skipped or changed the write '
                             'to the row with id %s', on_table, missed_id),
            HINT = 'nothing was written; make it let the writes of this role through';
    END IF;
END
$body$;

-- Creates an index, unless the table has it already or has its own that starts with this column.
CREATE OR REPLACE FUNCTION rota_awards.need_index(on_table regclass, keys text, condition text)
RETURNS void LANGUAGE plpgsql AS $body$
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
$body$;

SELECT rota_awards.need_index(on_table::regclass, keys, condition)
FROM (VALUES
    -- With the first four, a ceremony costs the same however many posts there are.
    (${ledger_bases_name}, 'number1', $body$type = 'LedgerAwardCeremony'$body$),
    (${ledger_bases_name}, 'id', $body$type IN (${user_types})$body$),
    (${ledger_bases_name}, 'id',
     'coalesce(current_ceremony, -1) < 0 AND coalesce(original_id, id) = id'),
    (${link_bases_name}, 'child_id', $body$type = 'LinkBonus'$body$),
    (${ledger_bases_name}, 'amended_id', 'amended_id IS NOT NULL'),
    (${group_settings_name}, 'ledger_full_group_id', NULL)
) AS wanted (on_table, keys, condition);

SELECT rota_awards.need_index(on_table::regclass, keys, NULL)
FROM (VALUES
    (ARRAY[${ledger_bases_name}, 'rota_awards.collected_ledger_bases'],
     ARRAY['id', 'original_id', 'creator_id']),
    (ARRAY[${link_bases_name}, 'rota_awards.collected_link_bases'],
     ARRAY['id', 'parent_id', 'child_id', 'creator_id',
           'greatest(rating_ceremony, 0), created_at, id']),
    (ARRAY[${aux_links_name}, 'rota_awards.collected_aux_links',
           ${aux_ledgers_name}, 'rota_awards.collected_aux_ledgers'],
     ARRAY['parent_id', 'child_id'])
) AS wanted (tables, key_lists), unnest(tables) AS on_table, unnest(key_lists) AS keys;

-- Moves each table's sequence past its highest id, which it is behind after an import with ids.
CREATE OR REPLACE FUNCTION rota_awards.skip_used_ids() RETURNS void LANGUAGE plpgsql AS $body$
DECLARE
    on_table text;
    counter regclass;
    highest bigint;
    step bigint;
    next bigint;
BEGIN
    FOREACH on_table IN ARRAY
        ARRAY[${ledger_bases_name}, ${link_bases_name}, ${aux_links_name}, ${aux_ledgers_name}]
    LOOP
        counter := pg_get_serial_sequence(on_table, 'id');
        EXECUTE format('SELECT max(id) FROM %s', on_table) INTO highest;
        step := (SELECT seqincrement FROM pg_sequence WHERE seqrelid = counter);
        IF step > 0 AND highest > coalesce(pg_sequence_last_value(counter), 0) THEN
            next := nextval(counter);
            -- It moves by whole steps, since a site may give each of its servers every nth id.
            IF next < highest THEN
                PERFORM setval(counter, next + (highest - next) / step * step);
            END IF;
        END IF;
    END LOOP;
END
$body$;

-- Moves the rows that meet `condition`, whatever columns the site has added to its table.
CREATE OR REPLACE FUNCTION rota_awards.move_rows(source regclass, target regclass, condition text)
RETURNS bigint LANGUAGE plpgsql AS $body$
DECLARE
    col record;
    names text;
    moved bigint;
    missed_id bigint;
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
    IF rota_awards.may_alter_writes(source) THEN
        EXECUTE format('SELECT min(id) FROM %s WHERE %s', source, condition) INTO missed_id;
        PERFORM rota_awards.require_written(source, missed_id);
    END IF;
    RETURN moved;
END
$body$;
