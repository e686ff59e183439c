-- The ends of a link that a LedgerApprove or LedgerUnapprove applies to, where its number1 names
-- none. approve() and unapprove() add a row for each link, since their actor's roles may change
-- later. A marker without a row was imported, and is judged from the ledger's history.
CREATE TABLE rota_awards.marker_ends (
    marker_id bigint,
    link_id bigint,
    parent boolean NOT NULL,
    child boolean NOT NULL,
    PRIMARY KEY (marker_id, link_id)
);

CREATE TYPE rota_awards.mark_key AS (marker_id bigint, link_id bigint, flag text);

-- False for as long as the installed functions are those of 1.0.0, whose markers apply to both
-- ends. The site can add such markers until the functions are replaced, so they get their rows in
-- marker_ends in that same transaction, from install/6_upgrade.sql.
ALTER TABLE rota_awards.installed ADD records_marker_ends boolean NOT NULL DEFAULT false;
