-- Stores a message. $1: its subject. $2: its event. $3: `once`. $4: the webhook. $5: the payload.
-- $6: how many of its kind may go out in an hour, or NULL for any number.
--
-- One that is past the limit is held back, and only counted. But the last word on a DAG must not
-- stay wrong. So a failure always follows good news, and a recovery is deferred until its kind has
-- room, unless another run's end has been told by then.
WITH recent AS (
    SELECT count(*) >= $6::bigint AS is_full, min(created_at) + interval '1h' AS has_room_at
    FROM rota.outbox
    WHERE $6 IS NOT NULL AND (subject, event) = ($1, $2) AND state IN ('pending', 'sent', 'refused')
      AND created_at > now() - interval '1h'
),
last_word AS (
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
                WHEN $2 = 'failure' AND (TABLE last_word) <> 'failure' THEN 'pending'
                WHEN $2 = 'recovery' THEN 'deferred'
                ELSE 'held_back'
           END AS state,
           has_room_at
    FROM recent
),
outdated AS (
    UPDATE rota.outbox SET state = 'held_back', payload = NULL
    WHERE $2 IN ('failure', 'success', 'recovery')
      AND (subject, event, state) = ($1, 'recovery', 'deferred')
)
INSERT INTO rota.outbox (subject, event, once, webhook, payload, state, due_at)
SELECT $1, $2, $3, $4, CASE WHEN state <> 'held_back' THEN $5 END, state,
       CASE WHEN state = 'deferred' THEN has_room_at ELSE now() END
FROM decision
ON CONFLICT DO NOTHING
