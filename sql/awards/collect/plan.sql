-- `expired` starts as every version of every object that has faded away.
ANALYZE pg_temp.expired;

DELETE FROM pg_temp.expired WHERE object_id IN (
    SELECT object_id FROM pg_temp.expired d
    WHERE d.id IN (SELECT id FROM ${ledger_bases} WHERE type = 'LedgerAwardCeremony'
                   UNION ALL
                   SELECT object_id FROM rota_awards.bonus_categories
                   UNION ALL
                   SELECT parent_id FROM ${link_bases} WHERE type = 'LinkBonus'));

-- A row needs its creator, whatever its amended_id names, and the markers that decide its flags.
-- So `needed` must stay if both `one` and `other` do. For a link these are its two ends; for an
-- object both are its id.
CREATE TEMPORARY TABLE needs ON COMMIT DROP AS
SELECT expired.object_id AS needed, one, other
FROM (
    SELECT creator_id, id, id FROM ${ledger_bases}
    UNION ALL
    SELECT amended_id, id, id FROM ${ledger_bases} WHERE amended_id IS NOT NULL
    UNION ALL
    SELECT creator_id, parent_id, child_id FROM ${link_bases}
    UNION ALL
    SELECT marker_id, o.id, o.id
    FROM rota_awards.deciding_object_marks JOIN ${ledger_bases} o ON o.id = object_id
    UNION ALL
    SELECT marker_id, link.parent_id, link.child_id
    FROM rota_awards.deciding_link_marks JOIN ${link_bases} link ON link.id = link_id
) AS need (id, one, other)
JOIN pg_temp.expired USING (id);

CREATE INDEX ON pg_temp.needs (one);
CREATE INDEX ON pg_temp.needs (other);
CREATE INDEX ON pg_temp.expired (id);
CREATE INDEX ON pg_temp.expired (object_id);
ANALYZE pg_temp.needs;
