-- Everything that keeps old row versions in this database from being pruned, and the oldest of
-- those that are also in $1, the first column of an earlier answer. A process is given by its id,
-- and anything else in words. The run's own processes, $2, are left out.
WITH holder(who, horizon) AS (
    SELECT pid::text, coalesce(backend_xid, backend_xmin)
    FROM pg_stat_activity
    WHERE pid <> pg_backend_pid() AND pid <> ALL ($2::integer[])
      AND (datname = current_database() OR datname IS NULL OR backend_xid IS NOT NULL)
      AND usesysid IS NOT NULL AND coalesce(query, '') !~* '^\s*vacuum'
    UNION ALL
    SELECT format('replication slot %I', slot_name), xmin FROM pg_replication_slots
    UNION ALL
    SELECT format('prepared transaction %L', gid), transaction FROM pg_prepared_xacts
)
SELECT array_agg(who || ' ' || horizon::text),
       (array_agg(who ORDER BY age(horizon) DESC)
            FILTER (WHERE who || ' ' || horizon::text = ANY ($1::text[])))[1]
FROM holder
WHERE horizon IS NOT NULL
