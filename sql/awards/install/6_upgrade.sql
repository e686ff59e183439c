-- Carries over what 1.0.0 stored. It does nothing unless that release's functions are being
-- replaced, so it runs once.
DO $body$
DECLARE
    role_name text;
BEGIN
    IF NOT EXISTS (SELECT FROM rota_awards.installed WHERE NOT records_marker_ends) THEN
        RETURN;
    END IF;

    -- To 1.0.0, a number1 of 0 meant both ends, and any number but 0, 1 and 2 meant neither.
    INSERT INTO rota_awards.marker_ends
    SELECT DISTINCT marker_id, link_id, coalesce(number1, 0) = 0, coalesce(number1, 0) = 0
    FROM rota_awards.possible_link_marks JOIN rota_awards.all_objects ON id = marker_id
    WHERE applies IS NULL;

    -- The functions run with their caller's rights, so whoever could read the marks before must be
    -- able to read what they now come from.
    FOR role_name IN
        SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(relacl)
        WHERE oid = 'rota_awards.first_flags'::regclass AND privilege_type = 'SELECT'
    LOOP
        EXECUTE 'GRANT SELECT ON rota_awards.marker_ends, rota_awards.possible_link_marks, '
                'rota_awards.authority_links TO ' || role_name;
    END LOOP;
END
$body$;

DROP FUNCTION IF EXISTS rota_awards.share_gate;
