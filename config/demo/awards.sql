-- A small site: 60 users, 6 groups, 600 posts and 2,850 opinions over the last 70 weeks.
-- Like any import, it leaves every cache stale, for the next ceremony or replay to work out.
-- It does nothing to a ledger that holds more than root.
DO $$
DECLARE
    opening CONSTANT timestamp :=
        date_trunc('week', now() AT TIME ZONE 'UTC') - interval '70 weeks';
BEGIN
    LOCK TABLE rota_awards.gate IN EXCLUSIVE MODE;
    IF EXISTS (SELECT FROM ledger_bases WHERE id <> 0) THEN
        RAISE NOTICE 'ledger_bases already holds objects, so the sample was not loaded';
        RETURN;
    END IF;
    PERFORM setseed(0.97);

    INSERT INTO ledger_bases (id, original_id, type, creator_id, string1, number1, created_at)
    SELECT n, n, 'LedgerUser', n, 'User ' || n, 0, opening - n * interval '6 days'
    FROM generate_series(1, 60) AS n
    UNION ALL
    SELECT 100 + n, 100 + n, 'LedgerFullGroup', n, 'Group ' || n, 0, opening
    FROM generate_series(1, 5) AS n
    UNION ALL
    SELECT 106, 106, 'LedgerSubgroup', 1, 'Subgroup of group 1', 0, opening
    UNION ALL
    SELECT 200 + n, 200 + n, 'LedgerAwardCeremony', 0, '', n, opening + n * interval '1 week'
    FROM generate_series(1, 69) AS n
    UNION ALL
    SELECT 1000 + n, 1000 + n, 'LedgerPost', 1 + floor(50 * random() ^ 2), 'Post ' || n, 0,
           opening + interval '1 week' + n * interval '19 hours'
    FROM generate_series(1, 600) AS n;

    CREATE TEMPORARY TABLE demo_links ON COMMIT DROP AS
    SELECT 'LinkGroupContent' AS type, 101 + id % 6 AS parent, id AS child, creator_id AS creator,
           0 AS number1, 0.25::float8 AS to_parent, 0.75::float8 AS to_child, 'M' AS direction,
           created_at
    FROM ledger_bases WHERE type = 'LedgerPost' AND id % 20 <> 0 -- the rest are left to fade
    UNION ALL
    SELECT 'LinkOpinion', fan, id, fan, 0, 0, points, direction, created_at + delay
    FROM (SELECT id, created_at, 1 + floor(60 * random())::bigint AS fan,
                 ceil(20 * random()) / 10 AS points, random() * interval '4 days' AS delay,
                 (ARRAY['U', 'U', 'U', 'M', 'D'])[1 + floor(5 * random())] AS direction
          FROM ledger_bases, generate_series(1, 5)
          WHERE type = 'LedgerPost' AND id % 20 <> 0) AS opinion
    UNION ALL
    SELECT 'LinkRole', 101 + n % 5, n, n, (ARRAY[10, 20, 30, 30, 30, 30, 40])[1 + n % 7], 0.5, 0.5,
           'U', opening + interval '8 days'
    FROM generate_series(6, 45) AS n
    UNION ALL
    SELECT 'LinkFriend', n, n + 15, n, 0, 1, 1, 'U', opening + interval '9 days'
    FROM generate_series(1, 45) AS n
    UNION ALL
    SELECT 'LinkGroupRoleDelegation', 101, 106, 1, 0, 0.5, 0.5, 'M', opening + interval '8 days';

    INSERT INTO link_bases (type, parent_id, child_id, creator_id, number1, approved_parent,
                            approved_child, rating_points_spent, rating_points_boost_parent,
                            rating_points_boost_child, rating_direction, rating_ceremony,
                            created_at)
    SELECT type, parent, child, creator, number1, true, true, to_parent + to_child, to_parent,
           to_child, direction, date_part('day', created_at - opening)::integer / 7, created_at
    FROM demo_links ORDER BY created_at;

    INSERT INTO group_settings (ledger_full_group_id, wildcard_role_reader, wildcard_role_banned)
    VALUES (101, 'Friend(Members)+Members', ''), (102, '*', 'Friend(Banned)');
    PERFORM rota_awards.skip_used_ids();
END
$$;
