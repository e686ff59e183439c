-- Counts the votes and the upvotes separately, because an index can answer each count alone. In the
-- table, a group's votes are spread over as many pages as it has votes.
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
