-- Fades and entitles users for ceremony $1, dated $2. It takes only those whose cache is as of the
-- previous ceremony; stale.sql lists the others.
WITH awarded AS MATERIALIZED (
    SELECT o.id,
           CASE WHEN o.id <> ${root_id} AND o.created_at < $2::timestamptz
                THEN rota_awards.entitle(faded, coalesce(bonus.total, 0))
                ELSE faded END AS b
    FROM ${ledger_bases} o
    LEFT JOIN rota_awards.entitlements e ON e.user_id = o.id
    -- Bonuses are summed for each user in turn. With a join, the planner may read every object.
    CROSS JOIN LATERAL (
        SELECT (sum(link.bonus) FILTER (WHERE link.counts AND link.ceremony < $1::integer))::float8
               AS total
        FROM rota_awards.all_links link
        WHERE link.type = 'LinkBonus' AND link.child_id = ANY (rota_awards.versions_of(o.id))
    ) AS bonus
    CROSS JOIN rota_awards.fade(
        ROW(coalesce(o.current_up_points, 0), coalesce(o.current_meh_points, 0),
            coalesce(o.current_down_points, 0), coalesce(e.remaining, 0)), 1) AS faded
    WHERE o.type IN (${user_types}) AND coalesce(o.original_id, o.id) = o.id
      AND o.current_ceremony = $1::integer - 1
), reset AS (
    INSERT INTO rota_awards.entitlements AS e
    SELECT id, (b).remaining FROM awarded
    ON CONFLICT (user_id) DO UPDATE SET remaining = excluded.remaining
    WHERE e.remaining <> excluded.remaining
)
UPDATE ${ledger_bases} o
SET current_up_points = (b).up, current_meh_points = (b).meh, current_down_points = (b).down,
    current_ceremony = $1::integer
FROM awarded
WHERE o.id = awarded.id AND o.type IN (${user_types})
