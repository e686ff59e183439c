-- For each of the site's foreign keys: the table that has it, and a statement that takes whatever
-- it refers to out of `expired`. A row that is not an object stays by keeping those it belongs to.
WITH RECURSIVE ${members}, ${references}
SELECT referrer, format(
    'WITH kept AS (DELETE FROM pg_temp.expired WHERE object_id IN ('
    '    SELECT object_id FROM pg_temp.expired WHERE id IN (SELECT unnest(%s) FROM (%s) AS used))'
    '    RETURNING id, object_id) '
    'SELECT count(*) FROM kept WHERE id = object_id',
    CASE key
        WHEN 'ledger_bases' THEN 'ARRAY[used.id]'
        WHEN 'group_settings' THEN 'ARRAY[used.ledger_full_group_id]'
        WHEN 'roles' THEN 'ARRAY[used.group_id]'
        WHEN 'aux_links' THEN format('used.parent_id::bigint || (SELECT ARRAY[parent_id, child_id]'
                                     '::bigint[] FROM %s WHERE id = used.child_id)',
                                     ${link_bases_name})
        ELSE 'ARRAY[used.parent_id, used.child_id]'
    END, rows_in_use)
FROM reference WHERE is_readable
ORDER BY referrer::text
