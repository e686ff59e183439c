-- Sets the flags of links, collected ones too, to what their markers say.
WITH correction AS (TABLE rota_awards.link_corrections), live AS (
    UPDATE ${link_bases} link
    SET deleted = c.deleted, approved_parent = c.approved_parent, approved_child = c.approved_child
    FROM correction c WHERE c.id = link.id
)
UPDATE rota_awards.collected_link_bases link
SET deleted = c.deleted, approved_parent = c.approved_parent, approved_child = c.approved_child
FROM correction c WHERE c.id = link.id;

SELECT rota_awards.require_written(${link_bases_name},
                                   (SELECT min(id) FROM rota_awards.link_corrections))
WHERE rota_awards.may_alter_writes(${link_bases_name});
