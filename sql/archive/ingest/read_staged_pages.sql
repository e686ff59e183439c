-- Reads each page's items, and then a row that ends the page and carries the id of its list.
COPY (
    SELECT "#time", ${canonical}, CASE WHEN "#record" IS NULL THEN "#list" END
    FROM pg_temp.staged
    JOIN (SELECT "#page", ${list_id} AS "#list" FROM pg_temp.staged GROUP BY "#page") AS lists
        USING ("#page")
    ORDER BY "#time", "#page", "#record" NULLS LAST
) TO STDOUT
