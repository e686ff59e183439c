-- This table holds first the values to look up, and later the observations to set aside.
CREATE TABLE ${work} ("#time" timestamptz, "#reason" text, ${definitions})
