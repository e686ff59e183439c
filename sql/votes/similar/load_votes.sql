COPY (
    SELECT ${votes.user}, ${votes.group}, ${votes.type} = ${upvote} FROM ${votes}
) TO STDOUT (FORMAT binary)
