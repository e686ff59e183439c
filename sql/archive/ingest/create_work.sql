-- Holds the values to look up, and later the observations to set aside. No field starts with "#".
CREATE TABLE ${work} ("#time" timestamptz, "#reason" text, ${definitions})
