-- Streams the links in the order of a replay. Two flags are sent as true or NULL, because a NULL
-- costs the server far less to send than a false.
COPY (
    SELECT id, parent_id, child_id, creator_id, ceremony::integer AS number, spent, boost_parent,
           boost_child, direction, nullif(NOT counts, false), bonus::bigint,
           nullif(type = 'LinkOwner', false)
    FROM rota_awards.all_links
    ORDER BY ceremony, created_at, id
) TO STDOUT (FORMAT binary)
