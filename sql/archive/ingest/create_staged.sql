SET search_path = '';
SET work_mem = '64MB';
-- "#time" is in microseconds. A row whose "#record" is NULL ends a page. Names that start with "#"
-- cannot clash with those of fields.
CREATE TEMP TABLE staged ("#time" bigint, "#page" bigint, "#record" bigint, ${definitions})
