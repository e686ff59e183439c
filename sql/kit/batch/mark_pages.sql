-- The pages that hold stale rows, as a bitmap in which each bit stands for $1 pages. Each row is
-- the number of a 64-bit word, and its bits. The bare condition is there for an index to use.
SELECT mark / 64, bit_or(1::bigint << (mark % 64)::integer)
FROM (SELECT (ctid::text::point)[0]::bigint / $1::bigint AS mark
      FROM ${table}
      WHERE ${in_part} AND ${condition} AND ${stale}) AS marks
GROUP BY 1
