-- Creates whichever of the three bonus categories are missing, for ceremony $2, dated $1.
WITH wanted (name, title) AS (
    VALUES ('active', 'Bonus for an active year'), ('quiet', 'Bonus for a quiet year'),
           ('idle', 'Bonus for an idle year')
), made AS (
    INSERT INTO ${ledger_bases} (type, creator_id, string1, current_ceremony, created_at,
                                 updated_at)
    SELECT 'LedgerSubgroup', ${root_id}, title, $2::integer, $1::timestamptz, clock_timestamp()
    FROM wanted
    WHERE NOT EXISTS (SELECT FROM rota_awards.bonus_categories category
                      JOIN ${ledger_bases} o ON o.id = category.object_id
                      WHERE category.name = wanted.name AND o.type = 'LedgerSubgroup')
    RETURNING id, string1
)
INSERT INTO rota_awards.bonus_categories
SELECT name, id FROM made JOIN wanted ON title = string1
ON CONFLICT (name) DO UPDATE SET object_id = excluded.object_id
