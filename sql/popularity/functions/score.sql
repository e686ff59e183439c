DECLARE
    metric_text text;
    metric_constant float8;
BEGIN
    SELECT $2 ->> known.metric, ${constant} INTO metric_text, metric_constant
    FROM ${metrics} AS known
    WHERE known.provider = $1;
    RETURN ${score};
END
