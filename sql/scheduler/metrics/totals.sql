-- The figures for the whole installation. $1 is the number of broken files that the caller has just
-- found in the folder $2. Those that ticks have recorded in other folders are added to it.
SELECT pending, oldest,
       (SELECT count(*) FILTER (WHERE state = 'refused')
        FROM (SELECT state, created_at FROM rota.outbox ORDER BY id DESC LIMIT 1000) latest
        WHERE created_at > now() - interval '1 hour') AS refused,
       (SELECT $1 + count(*) FROM rota.broken_files
        WHERE starts_with(path, $2 || '/') IS NOT TRUE) AS broken,
       (SELECT count(*) FROM rota.runners WHERE lease_until < now()) AS expired,
       date_part('epoch', now()) AS now
FROM (SELECT count(*) AS pending, date_part('epoch', min(created_at)) AS oldest
      FROM rota.outbox WHERE state = 'pending') outbox
