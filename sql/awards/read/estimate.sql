-- Roughly how many rows a replay reads; 0 before the tables have been analysed.
SELECT sum(greatest(reltuples, 0))::bigint
FROM pg_class
WHERE oid IN (${ledger_bases_name}::regclass, ${link_bases_name}::regclass,
              'rota_awards.collected_link_bases'::regclass, 'rota_awards.entitlements'::regclass)
