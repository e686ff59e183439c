-- Streams every version of every object, with its stored caches.
COPY (
    SELECT id, coalesce(original_id, id), amended_id, created_at::timestamp,
           type IN (${user_types}), deleted, is_latest_version, has_owners,
           current_ceremony::integer,
           coalesce(current_up_points::float8, 0), coalesce(current_meh_points::float8, 0),
           coalesce(current_down_points::float8, 0)
    FROM ${ledger_bases}
) TO STDOUT (FORMAT binary)
