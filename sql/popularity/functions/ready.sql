BEGIN
    RETURN EXISTS (SELECT
    FROM ${metrics} AS known
    WHERE known.metric IS NOT NULL AND ${constant} IS NOT NULL);
END
