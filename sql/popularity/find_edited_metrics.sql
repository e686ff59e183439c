-- Lists the providers in the JSON array $1 whose row has been changed or deleted since it was read.
-- The other rows stay locked until their constants are stored.
SELECT string_agg(provider, ', ')
FROM json_to_recordset($1) AS seen (provider text, metric text, percentile float8)
WHERE NOT EXISTS (
    SELECT FROM ${metrics} AS stored
    WHERE (stored.provider::text, stored.metric::text, stored.percentile::text::float8)
        = (seen.provider, seen.metric, seen.percentile)
    FOR UPDATE
)
