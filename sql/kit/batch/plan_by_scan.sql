-- What finding the rows costs without such an index: CASE hides the condition from the planner.
EXPLAIN (FORMAT JSON)
SELECT ctid FROM ${table}
WHERE ${in_part} AND CASE WHEN ${condition} THEN true END AND (true OR ${stale})
