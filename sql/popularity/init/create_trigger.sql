-- An update of the score alone does not fire it, so it costs `scores` nothing.
CREATE TRIGGER standardized_popularity BEFORE INSERT OR UPDATE OF provider, meta_data ON ${target}
FOR EACH ROW EXECUTE FUNCTION ${function}
