DELETE FROM ${summary} WHERE ${summary.group} = ANY ($1::int8[])
