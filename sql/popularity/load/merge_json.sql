CASE jsonb_typeof(${old}) || ' ' || jsonb_typeof(${new})
    WHEN 'object object' THEN jsonb_strip_nulls(${old}) || jsonb_strip_nulls(${new})
    WHEN 'array array' THEN (
        SELECT coalesce(jsonb_agg(item ORDER BY place), '[]')
        FROM (SELECT item, min(place) AS place
              FROM jsonb_array_elements(${old} || ${new}) WITH ORDINALITY AS items (item, place)
              GROUP BY item) AS distinct_items)
    ELSE coalesce(nullif(${new}, 'null'), ${old})
END
