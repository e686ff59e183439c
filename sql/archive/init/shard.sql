CREATE TABLE ${table} (
    period tstzrange NOT NULL CHECK (lower_inc(period) AND NOT upper_inc(period)),
    retrieved_at timestamptz[] NOT NULL,
    ${key_columns}${data_columns},
    PRIMARY KEY (period${and_key})${exclusions}
)
