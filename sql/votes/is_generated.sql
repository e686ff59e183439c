-- Returns whether column $2 of table $1 is a generated column.
SELECT EXISTS (
    SELECT FROM pg_attribute WHERE attrelid = $1::regclass AND attname = $2 AND attgenerated <> ''
)
