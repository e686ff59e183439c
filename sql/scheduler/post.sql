-- Adds a message to the outbox, and applies the flood limit to it.
--
--   $1  the subject, a DAG or a file     $4  the destination, or NULL for the default
--   $2  the event                        $5  the payload
--   $3  a key to store it only once by   $6  the most messages an hour, or NULL for no limit
--
-- The limit counts messages with the same subject and event. One that passes it is stored as
-- 'held_back', without its payload, so that the next message can say how many were missed.
--
-- The latest message about a DAG must not stay wrong, so there are two exceptions:
--   * A failure is always sent if the latest message reported a success or a recovery.
--   * A recovery is 'deferred' until the limit allows it. If the end of another run is reported
--     before then, the recovery is out of date, and is held back. The failure of an old date does
--     not count, since it leaves the DAG healthy.
WITH recent AS (
    SELECT count(*) >= $6::bigint AS is_full, min(created_at) + interval '1h' AS has_room_at
    FROM rota.outbox
    WHERE $6 IS NOT NULL AND (subject, event) = ($1, $2) AND state IN ('pending', 'sent', 'refused')
      AND created_at > now() - interval '1h'
),
latest_result AS (
    SELECT ends.event
    FROM unnest('{failure,success,recovery}'::text[]) AS ends (event),
         unnest('{pending,sent,refused}'::text[]) AS told (state),
         LATERAL (SELECT id FROM rota.outbox
                  WHERE (subject, event, state) = ($1, ends.event, told.state)
                  ORDER BY id DESC LIMIT 1) AS latest
    ORDER BY id DESC
    LIMIT 1
),
decision AS (
    SELECT CASE WHEN is_full IS NOT true THEN 'pending'
                WHEN $2 = 'failure' AND (TABLE latest_result) <> 'failure' THEN 'pending'
                WHEN $2 = 'recovery' THEN 'deferred'
                ELSE 'held_back'
           END AS state,
           has_room_at
    FROM recent
),
outdated AS (
    UPDATE rota.outbox SET state = 'held_back', payload = NULL
    WHERE ($2 IN ('success', 'recovery')
           OR $2 = 'failure' AND (SELECT failing FROM rota.dags -- as STORE_DAG_ROW does
                                  WHERE name >= $1 AND name <= $1 ORDER BY name DESC LIMIT 1))
      AND (subject, event, state) = ($1, 'recovery', 'deferred')
)
INSERT INTO rota.outbox (subject, event, once, webhook, payload, state, due_at)
SELECT $1, $2, $3, $4, CASE WHEN state <> 'held_back' THEN $5 END, state,
       CASE WHEN state = 'deferred' THEN has_room_at ELSE now() END
FROM decision
ON CONFLICT DO NOTHING
