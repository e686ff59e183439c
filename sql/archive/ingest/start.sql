-- Drops the temporary tables of the response before, and makes the one for changes to stored rows.
DISCARD TEMP;
CREATE TEMP TABLE changes (
    period tstzrange, added timestamptz[], address tid, stored_in oid, version xid
)
