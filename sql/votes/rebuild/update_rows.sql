UPDATE ${summary} AS stored
SET (${summary.ups}, ${summary.total}${and_score}) = (fresh.ups, fresh.total${and_new_score})
FROM unnest($1::int8[], $2::int8[], $3::int8[], $4::float8[]) AS fresh (id, ups, total, score)
WHERE stored.${summary.group} = fresh.id
  -- The groups are in order. Their range keeps a hash join from reading the whole table.
  AND stored.${summary.group} BETWEEN ($1::int8[])[1] AND ($1::int8[])[cardinality($1::int8[])]
