-- Creates the missing rows of groups that still have votes. A group that has lost its votes since
-- the comparison may have been deleted, and a foreign key would then refuse its row.
INSERT INTO ${summary} (${summary.group}, ${summary.ups}, ${summary.total}${and_score})
SELECT fresh.id, fresh.ups, fresh.total${and_new_score}
FROM unnest($1::int8[], $2::int8[], $3::int8[], $4::float8[]) AS fresh (id, ups, total, score)
WHERE EXISTS (SELECT FROM ${votes} AS vote WHERE vote.${votes.group} = fresh.id)
ON CONFLICT (${summary.group}) DO NOTHING
RETURNING ${summary.group}
