SELECT ${summary.group}, ${summary.ups}, ${summary.total}, ${summary.score}::float8
FROM ${summary}
WHERE ${summary.group} = ANY ($1::int8[])
FOR UPDATE
