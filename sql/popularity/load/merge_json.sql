-- Objects are merged key by key, and arrays as in merge_array.sql.
CASE jsonb_typeof(${old}) || ' ' || jsonb_typeof(${new})
    WHEN 'object object' THEN jsonb_strip_nulls(${old}) || jsonb_strip_nulls(${new})
    WHEN 'array array' THEN (
        SELECT ${old} || coalesce(jsonb_agg(item ORDER BY place), '[]')
        FROM (SELECT item, min(place) AS place
              FROM jsonb_array_elements(${old} || ${new}) WITH ORDINALITY AS items (item, place)
              GROUP BY item) AS distinct_items
        WHERE place > jsonb_array_length(${old}))
    ELSE coalesce(nullif(${new}, 'null'), ${old})
END
