DECLARE
    metric_text text;
    metric_constant float8;
BEGIN
    SELECT $2 ->> known.metric, CASE WHEN known.constant BETWEEN 1e-290 AND 1e+290 THEN known.constant END INTO metric_text, metric_constant
    FROM ${metrics} AS known
    WHERE known.provider = $1;
    RETURN CASE WHEN (octet_length(metric_text) <= 17 AND (metric_text) COLLATE "C" ~ '^[0-9]+[.]?[0-9]*$') THEN (metric_text)::float8 / ((metric_text)::float8 + metric_constant) WHEN ((metric_text) COLLATE "C" ~ '^[[:space:]]*[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?[[:space:]]*$' AND to_jsonb(metric_text) @? '$ ? (@.double() >= 0)') IS NOT TRUE THEN NULL WHEN least(abs((metric_text)::float8), 1) * 1e300 < metric_constant THEN 0 ELSE abs((metric_text)::float8) / (abs((metric_text)::float8) + metric_constant) END;
END
