-- Returns the best $1 groups. Every group that outranks one of them is among them too, so the ranks
-- can be computed after the LIMIT.
SELECT rank() OVER (ORDER BY score DESC), id, ups, total, score
FROM (
    SELECT ${summary.group} AS id, ${summary.ups} AS ups, ${summary.total} AS total,
           ${summary.score} AS score
    FROM ${summary}
    WHERE ${summary.score} > 0 AND ${summary.score} < 'Infinity'
    ORDER BY 4 DESC, 1 DESC
    LIMIT $1
) AS best
ORDER BY score DESC, id DESC
