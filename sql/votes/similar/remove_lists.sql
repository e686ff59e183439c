-- Deletes the lists of the groups $1. Their range, from $2 to $3, lets the planner use an index.
DELETE FROM ${similar}
WHERE ${similar.group} = ANY ($1::int8[]) AND ${similar.group} BETWEEN $2::int8 AND $3::int8
