CREATE TABLE ${lists} (
    ${list} uuid PRIMARY KEY,
    size integer NOT NULL CHECK (size >= 0)
);
CREATE TABLE ${items} (
    ${list} uuid NOT NULL REFERENCES ${lists},
    ${item_columns},
    "offset" integer NOT NULL CHECK ("offset" >= 0),
    PRIMARY KEY (${list}, "offset")
)
