-- Returns two things about table $1: whether it lacks an index that starts with its group column,
-- $2, and whether its votes can be counted from indexes alone. $3 is the column for the type of a
-- vote, or NULL for another table.
WITH indexes AS (
    SELECT a.attname AS first, b.attname AS next
    FROM pg_index
    JOIN pg_attribute AS a ON (a.attrelid, a.attnum) = (indrelid, indkey[0])
    LEFT JOIN pg_attribute AS b ON (b.attrelid, b.attnum) = (indrelid, indkey[1])
    WHERE indrelid = $1::regclass AND indisvalid AND indpred IS NULL
)
SELECT relkind = 'r' AND NOT by_group,
       by_group AND by_type AND relpages > 0 AND relallvisible >= 0.9 * relpages
FROM pg_class,
     (SELECT EXISTS (SELECT FROM indexes WHERE first = $2) AS by_group,
             EXISTS (SELECT FROM indexes WHERE (first, next) IN (($2, $3), ($3, $2))) AS by_type
     ) AS found
WHERE oid = $1::regclass
