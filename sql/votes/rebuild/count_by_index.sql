-- Two counts, because an index answers each without a visit to the table, where a group's votes
-- lie on as many pages as there are votes.
SELECT id, coalesce(ups, 0) AS ups, total
FROM (
    SELECT ${votes.group} AS id, count(*) AS total
    FROM ${votes}
    WHERE ${votes.group} ${is_wanted}
    GROUP BY 1
) AS every_vote
FULL JOIN (
    SELECT ${votes.group} AS id, count(*) AS ups
    FROM ${votes}
    WHERE ${votes.group} ${is_wanted} AND ${votes.type} = ${upvote}
    GROUP BY 1
) AS upvotes USING (id)
