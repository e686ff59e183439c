DELETE FROM ${similar}
WHERE ${similar.group} = ANY ($1::int8[]) AND ${similar.group} BETWEEN $2::int8 AND $3::int8
