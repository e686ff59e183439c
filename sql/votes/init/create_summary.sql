CREATE TABLE ${summary} (
    ${summary.group} bigint PRIMARY KEY,
    ${summary.ups} integer NOT NULL DEFAULT 0,
    ${summary.total} integer NOT NULL DEFAULT 0,
    ${summary.score} double precision NOT NULL DEFAULT 0
);

CREATE INDEX ON ${summary} (${summary.score});
