-- The stored items stay as they are, and the new ones follow without repeats. An array of several
-- dimensions is one value, which cannot be extended item by item.
CASE
    WHEN ${old} IS NULL OR ${new} IS NULL OR array_ndims(${old}) > 1 OR array_ndims(${new}) > 1
    THEN coalesce(${new}, ${old})
    ELSE ${old} || ARRAY(SELECT item
                         FROM unnest(${old} || ${new}) WITH ORDINALITY AS items (item, place)
                         GROUP BY item
                         HAVING min(place) > cardinality(${old})
                         ORDER BY min(place))
END
