-- What finding the rows costs when an index on the condition may help.
EXPLAIN (FORMAT JSON)
SELECT ctid FROM ${table} WHERE ${in_part} AND ${condition} AND (true OR ${stale})
