-- Tells the trigger whether any provider has a constant. The trigger runs as the writer, who needs
-- no right to the metrics table, so this runs as its owner and anyone may call it.
CREATE OR REPLACE FUNCTION ${ready_function}() RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS ${body};
GRANT EXECUTE ON FUNCTION ${ready_function}() TO PUBLIC
