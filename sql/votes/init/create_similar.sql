CREATE TABLE ${similar} (
    ${similar.group} bigint NOT NULL,
    ${similar.rank} integer NOT NULL,
    ${similar.similar_group} bigint NOT NULL,
    ${similar.ups} integer NOT NULL,
    ${similar.total} integer NOT NULL,
    ${similar.score} double precision NOT NULL,
    PRIMARY KEY (${similar.group}, ${similar.rank})
);
