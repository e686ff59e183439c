CREATE TABLE ${votes} (
    ${votes.user} bigint NOT NULL,
    ${votes.group} bigint NOT NULL,
    ${votes.type} ${vote_type},
    ${votes.time} timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (${votes.user}, ${votes.group})
);

-- A recount reads this index alone.
CREATE INDEX ON ${votes} (${votes.group}, ${votes.type});
