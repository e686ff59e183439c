-- Names the rows at the addresses $1 for people. An address that shows no row gives no name.
SELECT ${key} FROM ${table} WHERE ctid = ANY ($1::tid[]) AND ${in_part}
