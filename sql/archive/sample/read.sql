-- Reads the next rows after the ctid $1 and before block $2, up to about a megabyte of times.
-- pg_column_size() need not fetch the arrays. One of 40 bytes or fewer has at most two times, which
-- are always kept.
SELECT address, retrieved_at, version
FROM (
    SELECT ctid AS address, retrieved_at, xmin AS version,
           sum(pg_column_size(retrieved_at)) OVER (ORDER BY ctid) - pg_column_size(retrieved_at)
               AS bytes_before
    FROM ONLY ${table}
    WHERE ctid > $1::tid AND ctid < format('(%s,0)', $2::bigint)::tid
      AND pg_column_size(retrieved_at) > 40
) AS candidates
WHERE bytes_before < 1024 * 1024
ORDER BY address
