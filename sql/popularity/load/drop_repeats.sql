-- Deletes each staged row that has the same values in the given columns as a later line.
DELETE FROM pg_temp.rota_load
WHERE rota_line IN (
    SELECT rota_line
    FROM (SELECT rota_line, max(rota_line) OVER (PARTITION BY ${columns}) AS last_line
          FROM pg_temp.rota_load
          WHERE (${columns}) IS NOT NULL) AS lines
    WHERE rota_line < last_line
)
