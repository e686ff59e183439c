-- Updates the row at address $1, waiting for its lock if need be. Returns where the row is now,
-- whether it still meets the condition, and its new values.
UPDATE ${table} SET ${set}
WHERE ctid = $1::tid AND ${in_part}
RETURNING tableoid, ctid, ${condition}, ${values}
