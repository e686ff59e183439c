-- The stored rows of the groups $1. The caller adds the locking clause.
SELECT ${summary.group}, ${summary.ups}, ${summary.total}, ${summary.score}::float8
FROM ${summary}
WHERE ${summary.group} = ANY ($1::int8[])
