-- Adds the row of ceremony $1, dated $2, and returns its id.
INSERT INTO ${ledger_bases} (type, creator_id, number1, current_ceremony, created_at, updated_at)
VALUES ('LedgerAwardCeremony', ${root_id}, $1::integer, $1::integer, $2::timestamptz,
        clock_timestamp())
RETURNING id
