-- Whether column $2 alone is a key of table $1 that ON CONFLICT can use.
SELECT EXISTS (
    SELECT
    FROM pg_index
    JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
    WHERE indrelid = $1::regclass AND attname = $2
      AND indisunique AND indimmediate AND indisvalid AND indnkeyatts = 1 AND indpred IS NULL
)
