-- Some 35,000 votes by 2,000 users on 1,000 groups, and a summary that has drifted from them.
-- A few users and groups have most of the votes. Each user favours one of ten genres, which is
-- the last digit of a group's id, so the lists of similar groups have something to find.
-- Rows that are there already are left alone.

DO $$ BEGIN PERFORM setseed(0.58); END $$;

WITH draws AS MATERIALIZED (
    SELECT n,
           1 + floor(2000 * random() ^ 2)::int AS userid,
           1 + floor(100 * random() ^ 2)::int AS popularity,
           floor(10 * random())::int AS any_genre,
           random() < 0.7 AS is_favourite,
           random() AS mood
    FROM generate_series(1, 40000) AS n
)
INSERT INTO users_votes (userid, groupid, type, time)
SELECT userid,
       10 * popularity + CASE WHEN is_favourite THEN userid % 10 ELSE any_genre END,
       CASE WHEN mood < CASE WHEN is_favourite THEN 0.9 ELSE 0.45 END THEN 'Up' ELSE 'Down' END,
       timestamptz '2026-01-01 00:00Z' + n * interval '1 minute'
FROM draws
ORDER BY n
ON CONFLICT DO NOTHING;

-- The site's own totals. One group in 100 has lost its row, and one in 40 counted a vote twice.
INSERT INTO torrents_votes (groupid, ups, total, score)
SELECT groupid, ups, total + (groupid % 40 = 7)::int,
       CASE WHEN ups = 0 THEN 0
            ELSE (share + z * z / (2 * total)
                  - z * sqrt((share * (1 - share) + z * z / (4 * total)) / total))
                 / (1 + z * z / total)
       END
FROM (
    SELECT groupid, count(*) FILTER (WHERE type = 'Up') AS ups, count(*) AS total
    FROM users_votes
    GROUP BY groupid
) AS counted,
LATERAL (SELECT ups::float8 / total AS share, 1.281728756502709::float8 AS z) AS terms
WHERE groupid % 100 <> 13
ON CONFLICT DO NOTHING;

-- What clearing a group's last vote leaves behind.
INSERT INTO torrents_votes (groupid) VALUES (1), (2), (3) ON CONFLICT DO NOTHING;

ANALYZE users_votes, torrents_votes;
