-- Fails if the site's triggers, rules or policies kept a user from going through ceremony $1.
SELECT rota_awards.require_written(${ledger_bases_name}, (
    SELECT min(id) FROM ${ledger_bases}
    WHERE type IN (${user_types}) AND coalesce(original_id, id) = id
      AND current_ceremony IS DISTINCT FROM $1::integer))
WHERE rota_awards.may_alter_writes(${ledger_bases_name})
