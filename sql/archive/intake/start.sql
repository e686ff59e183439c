DISCARD TEMP;
CREATE TEMP TABLE changes (period tstzrange, added timestamptz[], address tid)
