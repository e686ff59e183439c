-- The second lock lets the site write, but keeps it from adding a foreign key or a trigger that the
-- snapshot would not show.
${site_lock};
LOCK TABLE ${ledger_bases}, ${link_bases}, ${aux_links}, ${aux_ledgers}, ${group_settings},
    rota_awards.roles IN ROW EXCLUSIVE MODE
