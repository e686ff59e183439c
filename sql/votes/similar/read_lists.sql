COPY (
    SELECT ${similar.group}, ${similar.rank}, ${similar.similar_group}, ${similar.ups},
           ${similar.total}, ${similar.score}::float8
    FROM ${similar}
    WHERE ${similar.group} BETWEEN ${low}::int8 AND ${high}::int8
      -- The remainder of a negative id is negative.
      AND (${shards} = 1
           OR ${similar.group} % ${shards} IN (${remainder}, ${remainder} - ${shards}))
    ORDER BY 1, 2
) TO STDOUT (FORMAT binary)
