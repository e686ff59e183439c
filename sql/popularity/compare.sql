-- Gives each row's stored and expected score, and whether they differ by more than $1.
SELECT provider::text, name, stored, expected,
       stored IS DISTINCT FROM expected AND (abs(stored - expected) <= $1::float8) IS NOT TRUE
           AS is_wrong
FROM (
    SELECT provider, ${name} AS name, standardized_popularity AS stored,
           (${score})::${type} AS expected
    FROM ${table}
    WHERE ${rows}
) AS scored
