-- The values of the rows at the addresses $1, and whether one of the transactions $2 wrote any.
SELECT array_agg((${alias}.*)::${row_type}), bool_or(xmin = ANY ($2::xid[]))
FROM ${table}
WHERE ctid = ANY ($1::tid[]) AND ${in_part}
