-- Spares what the survivors need, and returns the ids, or NULL if there are none. Those may need
-- others in turn, so they are $1 of the next round, which looks at nothing else. It starts NULL.
WITH spared AS (
    DELETE FROM pg_temp.doomed WHERE object_id = ANY (ARRAY(
        SELECT DISTINCT needed FROM pg_temp.needs
        WHERE ($1::bigint[] IS NULL OR one = ANY ($1) OR other = ANY ($1))
          AND NOT EXISTS (SELECT FROM pg_temp.doomed WHERE id = one)
          AND NOT EXISTS (SELECT FROM pg_temp.doomed WHERE id = other)))
    RETURNING id
)
SELECT array_agg(id) FROM spared
