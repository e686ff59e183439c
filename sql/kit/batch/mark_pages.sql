-- The pages that hold stale rows, as the words of a bitmap with so many pages to a bit.
SELECT mark / 64, bit_or(1::bigint << (mark % 64)::integer)
FROM (SELECT (ctid::text::point)[0]::bigint / $1::bigint AS mark
      FROM ${table}
      WHERE ${in_part} AND ${condition} AND ${stale}) AS marks
GROUP BY 1
