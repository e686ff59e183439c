-- All that one group's list depends on: the votes of those who voted on it.
COPY (
    SELECT ${votes.user}, ${votes.group}, ${votes.type} = ${upvote}
    FROM ${votes}
    WHERE ${votes.user} IN (SELECT ${votes.user} FROM ${votes} WHERE ${votes.group} = ${id}::int8)
) TO STDOUT (FORMAT binary)
