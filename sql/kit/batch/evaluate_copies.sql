-- Whether all the rows $1, given by value, are stale in this snapshot, and whether finding that out
-- read one of the tables $2, or any table of the user's if $3 is true. Reading a table locks it, so
-- the locks show what even a function has read. They are looked at only after the subquery has run.
SELECT rota_all_stale,
       EXISTS (SELECT FROM pg_locks
               WHERE pid = pg_backend_pid() AND locktype = 'relation'
                 AND (relation = ANY ($2::oid[]) OR $3::boolean AND relation >= 16384))
FROM (SELECT bool_and(${stale}) AS rota_all_stale
      FROM unnest($1::${row_type}[]) AS ${alias} OFFSET 0) AS rota_copies
