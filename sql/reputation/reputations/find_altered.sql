-- Returns the reputations that put.sql was given but that the table does not hold.
${new_rows}
EXCEPT
SELECT ${columns} FROM ${reputations} WHERE id = ANY ($1::${id_type}[])
