-- Returns assignments, such as ", number1 = o.number1", that set indexed columns to the values they
-- already have. They change nothing, but make write_objects.sql faster.
--
-- When an index page is full of entries for columns that an UPDATE does not name, PostgreSQL 15 and
-- later search the table for dead rows before they split the page. One large UPDATE leaves no dead
-- rows, so the search is wasted. A column is left out if naming it would fire a trigger of the
-- site's, or need a privilege that the role lacks.
SELECT coalesce(string_agg(format(', %1$I = o.%1$I', attname), ''), '')
FROM pg_attribute a
WHERE attrelid = ${ledger_bases_name}::regclass
  AND attname IN ('original_id', 'creator_id', 'number1', 'string1', 'string2')
  AND attgenerated = '' AND has_column_privilege(attrelid, attnum, 'UPDATE')
  AND NOT EXISTS (
      SELECT FROM pg_trigger
      JOIN pg_attribute watched ON watched.attrelid = tgrelid AND watched.attnum = ANY (tgattr)
      WHERE tgrelid = ANY (rota_awards.with_descendants(a.attrelid))
        AND watched.attname = a.attname)
