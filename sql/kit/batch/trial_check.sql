-- The first assignment that the row at address $2 of partition $1 fails, or NULL. It looks in the
-- whole table, because the update may have moved the row to another partition.
SELECT (SELECT ${wrong} FROM ${table} WHERE tableoid = $1::oid AND ctid = $2::tid)
