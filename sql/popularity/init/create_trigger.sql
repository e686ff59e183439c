CREATE OR REPLACE FUNCTION ${function}() RETURNS trigger LANGUAGE plpgsql AS ${body};
CREATE TRIGGER standardized_popularity BEFORE INSERT OR UPDATE OF provider, meta_data ON ${table}
FOR EACH ROW EXECUTE FUNCTION ${function}();
