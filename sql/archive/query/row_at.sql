-- One look-up for each row on the left. As a plain join, it is apt to be planned by period alone.
LEFT JOIN LATERAL (
    SELECT * FROM ${table} AS s
    WHERE s.period @> ${time}${match}
    ${condition}
    OFFSET 0
) AS ${alias} ON true
