CREATE OR REPLACE FUNCTION ${trigger_function}() RETURNS trigger LANGUAGE plpgsql AS ${body}
