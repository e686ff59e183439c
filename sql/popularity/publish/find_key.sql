-- The columns of the unique index of table $1 that best identifies a row, among the indexes that
-- use only the columns $2. There are no rows if it has none.
WITH keys AS (
    SELECT array_agg(attname) AS names, bool_and(attnotnull) AS is_filled, indisprimary, indexrelid
    FROM pg_index
    JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY ((indkey::int2[])[:indnkeyatts - 1])
    WHERE indrelid = $1::regclass AND indisunique AND indisvalid
      AND indpred IS NULL AND indexprs IS NULL
    GROUP BY indexrelid, indisprimary
)
SELECT unnest(names)
FROM (SELECT names FROM keys
      WHERE names <@ $2::name[]
      ORDER BY names = '{identifier}' DESC, indisprimary DESC, is_filled DESC, indexrelid
      LIMIT 1) AS best
