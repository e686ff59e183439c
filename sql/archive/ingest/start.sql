DISCARD TEMP;
CREATE TEMP TABLE changes (
    period tstzrange, added timestamptz[], address tid, stored_in oid, version xid
)
