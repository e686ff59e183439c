-- Whether anything follows the schedules, and how many alerts have failed to go out so far.
SELECT (SELECT max(ticked_at) FROM rota.ticks) AS ticked_at,
       EXISTS (SELECT FROM rota.runners WHERE command = 'daemon' AND lease_until > now()) AS daemon,
       (SELECT count(*) FROM rota.outbox WHERE state = 'pending' AND attempts > 0) AS unsent
