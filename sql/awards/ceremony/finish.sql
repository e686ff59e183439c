-- Makes the ceremony with the id $1 and any new categories their own originals, which needs their
-- ids, and records when the ceremony ended.
UPDATE ${ledger_bases}
SET original_id = id, date1 = CASE WHEN id = $1::bigint THEN clock_timestamp() ELSE date1 END
WHERE id = ANY ($1::bigint || ARRAY(SELECT object_id FROM rota_awards.bonus_categories))
  AND (id = $1::bigint OR original_id IS NULL)
