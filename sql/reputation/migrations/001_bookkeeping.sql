-- One database may hold several stores, so each row names the queue that it belongs to.

CREATE TABLE rota_reputation.loaded_files (
    queue text NOT NULL,
    digest text NOT NULL,
    name text NOT NULL,
    audits bigint NOT NULL,
    loaded_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (queue, digest)
);

-- Ids are text, in the form that casts back to the queue's own types.
CREATE TABLE rota_reputation.set_aside (
    queue text NOT NULL,
    id text,
    node_id text,
    outcome text,
    audited_at timestamptz,
    reason text NOT NULL,
    set_aside_at timestamptz NOT NULL DEFAULT now()
);

-- It has no key, and without this a publication of all tables would forbid deleting from it.
ALTER TABLE rota_reputation.set_aside REPLICA IDENTITY FULL;
