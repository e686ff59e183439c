-- Returns every vote of the users who voted on one group, which is all that its list depends on.
COPY (
    SELECT ${votes.user}, ${votes.group}, ${votes.type} = ${upvote}
    FROM ${votes}
    WHERE ${votes.user} IN (SELECT ${votes.user} FROM ${votes} WHERE ${votes.group} = ${id}::int8)
) TO STDOUT (FORMAT binary)
