CASE
    WHEN ${old} IS NULL OR ${new} IS NULL THEN coalesce(${new}, ${old})
    ELSE ARRAY(SELECT item
               FROM unnest(${old} || ${new}) WITH ORDINALITY AS items (item, place)
               GROUP BY item
               ORDER BY min(place))
END
