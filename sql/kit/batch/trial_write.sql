-- Updates one row, waiting for it if need be.
UPDATE ${table} SET ${set}
WHERE ctid = $1::tid AND ${in_part}
RETURNING tableoid, ctid, ${condition}, ${values}
