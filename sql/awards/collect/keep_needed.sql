-- Takes the objects that a survivor needs out of `expired`, and returns their ids, or NULL if there
-- are none. These may need others in turn, so the caller passes them as $1 of another round, which
-- looks only at their needs. In the first round $1 is NULL.
WITH kept AS (
    DELETE FROM pg_temp.expired WHERE object_id = ANY (ARRAY(
        SELECT DISTINCT needed FROM pg_temp.needs
        WHERE ($1::bigint[] IS NULL OR one = ANY ($1) OR other = ANY ($1))
          AND NOT EXISTS (SELECT FROM pg_temp.expired WHERE id = one)
          AND NOT EXISTS (SELECT FROM pg_temp.expired WHERE id = other)))
    RETURNING id
)
SELECT array_agg(id) FROM kept
