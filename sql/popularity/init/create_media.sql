-- The columns and keys of Openverse's catalog. The score has no index, so that updates can be HOT.
CREATE TABLE ${table} (
    identifier uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    created_on timestamptz NOT NULL DEFAULT now(),
    updated_on timestamptz NOT NULL DEFAULT now(),
    ingestion_type varchar(80),
    provider varchar(80),
    source varchar(80),
    foreign_identifier text,
    foreign_landing_url text,
    url text NOT NULL,
    thumbnail text,
    ${own_columns}
    filesize integer,
    license varchar(50) NOT NULL,
    license_version varchar(25),
    creator text,
    creator_url text,
    title text,
    meta_data jsonb,
    tags jsonb,
    watermarked boolean,
    last_synced_with_source timestamptz,
    removed_from_source boolean NOT NULL DEFAULT false,
    filetype varchar(5),
    category varchar(80),
    standardized_popularity double precision
);
CREATE UNIQUE INDEX ON ${table} (provider, md5(foreign_identifier));
CREATE UNIQUE INDEX ON ${table} (url);
