SET search_path = '';
SET work_mem = '64MB';
-- "#time" is in microseconds. A row without "#record" ends a page. No field starts with "#".
CREATE TEMP TABLE staged ("#time" bigint, "#page" bigint, "#record" bigint, ${definitions})
