-- The first assignment that a row fails, or NULL. The row may have changed partition.
SELECT (SELECT ${wrong} FROM ${table} WHERE tableoid = $1::oid AND ctid = $2::tid)
