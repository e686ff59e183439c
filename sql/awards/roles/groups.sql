-- Lists the undeleted groups with their wildcards. The creator is that of the newest version,
-- since a group can be handed over.
SELECT g.id, g.type = 'LedgerFullGroup', rota_awards.original_of(newest.creator_id),
       s.wildcard_role_banned, s.wildcard_role_reader, s.wildcard_role_member,
       s.wildcard_role_message_moderator, s.wildcard_role_meta_moderator,
       s.wildcard_role_member_moderator
FROM ${ledger_bases} g
CROSS JOIN LATERAL (
    SELECT creator_id FROM ${ledger_bases} WHERE id = g.id OR original_id = g.id
    ORDER BY id = g.id, created_at DESC, id DESC LIMIT 1
) AS newest
LEFT JOIN (
    SELECT DISTINCT ON (1) rota_awards.original_of(ledger_full_group_id) AS group_id, settings.*
    FROM ${group_settings} settings ORDER BY 1, settings.id DESC
) AS s ON s.group_id = g.id AND g.type = 'LedgerFullGroup'
WHERE g.type IN ('LedgerFullGroup', 'LedgerSubgroup') AND coalesce(g.original_id, g.id) = g.id
  AND g.deleted IS NOT TRUE
ORDER BY g.id
