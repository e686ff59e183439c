-- Stores those of the lists $1 that are new. Returns their number, the items that they should
-- have, and the items that were inserted.
WITH added AS (
    INSERT INTO ${lists} (${list}, size)
    SELECT ${list}, count("offset")
    FROM unnest($1::uuid[]) AS ids (${list})
    LEFT JOIN pg_temp.list_items USING (${list})
    GROUP BY ${list}
    ON CONFLICT DO NOTHING
    RETURNING ${list}, size
), filled AS (
    INSERT INTO ${items} (${list}, "offset", ${item})
    SELECT ${list}, "offset", ${item}
    FROM pg_temp.list_items JOIN added USING (${list})
    RETURNING 1
)
SELECT count(*), sum(size), (SELECT count(*) FROM filled) FROM added
