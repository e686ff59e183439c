-- Whether a trigger of the user's may override or discard an update of table $1, or of one of its
-- partitions or children. The scoring trigger does not fire for an update of the score alone.
WITH RECURSIVE family (id) AS (
    SELECT $1::regclass::oid
  UNION
    SELECT inhrelid FROM family JOIN pg_inherits ON inhparent = id
)
SELECT EXISTS (
    SELECT FROM family JOIN pg_trigger ON tgrelid = id
    WHERE tgtype & 19 = 19 -- the bits for ROW (1), BEFORE (2) and UPDATE (16)
      AND tgenabled <> 'D'
      AND NOT (tgname = 'standardized_popularity' AND cardinality(tgattr::int2[]) > 0)
)
