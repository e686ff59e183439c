-- Finds the columns that are missing or have another type.
SELECT 'columns', name || ' ' || type
FROM (VALUES ('period', 'tstzrange'), ('retrieved_at', 'timestamp with time zone[]')${expected})
    AS expected (name, type)
WHERE NOT EXISTS (
    SELECT FROM pg_attribute
    WHERE attrelid = format('%I.%I', ${schema_label}, ${shard_label})::regclass
      AND attname = name AND format_type(atttypid, atttypmod) = type
)
