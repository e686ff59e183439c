-- The scoring function runs as its owner, so that writers need no right to the metrics table.
CREATE OR REPLACE FUNCTION ${score_function}(provider text, meta_data jsonb)
RETURNS double precision
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS ${body}
