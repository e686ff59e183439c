-- Moves the expired rows to the collected_* tables. Rows go before the rows that they refer to.
ANALYZE pg_temp.expired_links;
CREATE TEMPORARY TABLE counts_before ON COMMIT DROP AS
SELECT relid, n_tup_ins, n_tup_upd, n_tup_del FROM pg_stat_xact_user_tables;

SELECT rota_awards.move_rows(${aux_links_name}, 'rota_awards.collected_aux_links',
                             'child_id IN (SELECT id FROM pg_temp.expired_links)');
SELECT rota_awards.move_rows(${aux_links_name}, 'rota_awards.collected_aux_links',
                             'parent_id IN (SELECT id FROM pg_temp.expired)');
SELECT rota_awards.move_rows(${aux_ledgers_name}, 'rota_awards.collected_aux_ledgers',
                             'child_id IN (SELECT id FROM pg_temp.expired)');
SELECT rota_awards.move_rows(${aux_ledgers_name}, 'rota_awards.collected_aux_ledgers',
                             'parent_id IN (SELECT id FROM pg_temp.expired)');
SELECT rota_awards.move_rows(${group_settings_name}, 'rota_awards.collected_group_settings',
                             'ledger_full_group_id IN (SELECT id FROM pg_temp.expired)');
SELECT rota_awards.move_rows(${link_bases_name}, 'rota_awards.collected_link_bases',
                             'id IN (SELECT id FROM pg_temp.expired_links)');
SELECT rota_awards.move_rows(${ledger_bases_name}, 'rota_awards.collected_ledger_bases',
                             'id IN (SELECT id FROM pg_temp.expired)');
DELETE FROM rota_awards.roles WHERE group_id IN (SELECT id FROM pg_temp.expired);

-- Deferred triggers fire now, so that side_effects.sql sees what they do.
SET CONSTRAINTS ALL IMMEDIATE;
