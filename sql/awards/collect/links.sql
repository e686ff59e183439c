-- Lists the links that go because one of their ends does.
CREATE TEMPORARY TABLE expired_links ON COMMIT DROP AS
SELECT id FROM ${link_bases} WHERE parent_id IN (SELECT id FROM pg_temp.expired)
UNION
SELECT id FROM ${link_bases} WHERE child_id IN (SELECT id FROM pg_temp.expired)
