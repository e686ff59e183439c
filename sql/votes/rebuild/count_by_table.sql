SELECT ${votes.group} AS id,
       count(*) FILTER (WHERE ${votes.type} = ${upvote}) AS ups,
       count(*) AS total
FROM ${votes}
WHERE ${votes.group} ${is_wanted}
GROUP BY 1
