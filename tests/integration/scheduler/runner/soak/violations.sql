-- Lists every promise that was broken in a round, with the row that shows it. See schema.sql.
WITH spans AS (SELECT dag, day, min(line) AS first, max(line) AS last FROM trace GROUP BY dag, day),
ends AS (SELECT * FROM trace WHERE event = 'end')

SELECT 'a try overlapped its retry', trace::text FROM trace WHERE event = 'twice'
UNION ALL
SELECT 'a try wrote after its retry had begun', earlier::text
FROM trace earlier JOIN trace later USING (dag, day, task, item)
WHERE earlier.try < later.try AND earlier.line > later.line
UNION ALL
SELECT 'a pool was overfull', trace::text FROM trace WHERE event = 'overfull'
UNION ALL
SELECT 'a try ran twice', (dag, day, task, item, try)::text FROM trace WHERE event = 'start'
GROUP BY dag, day, task, item, try HAVING count(*) > 1
UNION ALL
SELECT CASE WHEN had_finished THEN 'a finished task was repeated'
            WHEN (run_id, task) IN (TABLE adoptions) THEN 'an adopted task started twice'
            ELSE 'a try was lost for no reason' END, repeated::text
FROM repeated WHERE excuse IS NULL
UNION ALL
SELECT 'a task was repeated after its success was stored', later::text
FROM recorded JOIN trace later USING (dag, day, task, item)
WHERE state IN ('success', 'skipped') AND later.try > recorded.try
UNION ALL
SELECT 'a fault failed a try that it should have delayed', recorded::text
FROM recorded JOIN planned USING (dag, task, item)
WHERE state = 'failed' AND cause NOT LIKE 'lost:%'
  AND (dag, day, task, item, try) NOT IN
      (SELECT dag, day, task, item, try FROM trace WHERE event = 'fail')
  AND NOT (is_sql AND until_next && ANY (TABLE server_restarts))
UNION ALL
SELECT 'a date has not one run', dags::text FROM dags LEFT JOIN rota.runs USING (dag)
GROUP BY dags, dates HAVING count(id) <> dates OR count(DISTINCT logical_date) <> dates
UNION ALL
SELECT 'a task never finished', (dag, day, task, item)::text
FROM planned JOIN (SELECT dag, logical_date::date AS day FROM rota.runs) runs USING (dag)
LEFT JOIN ends USING (dag, day, task, item) WHERE event IS NULL
UNION ALL
SELECT 'a try is not on record', trace::text
FROM trace LEFT JOIN recorded USING (dag, day, task, item, try) WHERE state IS NULL
UNION ALL
SELECT 'a result is not true', recorded::text
FROM recorded LEFT JOIN ends USING (dag, day, task, item, try)
WHERE state = 'running' OR state IN ('success', 'skipped') AND event IS NULL
UNION ALL
SELECT 'a task overtook its parent', child::text
FROM edges
JOIN trace parent ON (parent.dag, parent.task) = (edges.dag, edges.parent)
JOIN trace child ON (child.dag, child.task, child.day) = (edges.dag, edges.child, parent.day)
WHERE child.line < parent.line
UNION ALL
SELECT 'too many runs were active at once', (dag, a.day)::text
FROM spans a JOIN spans b USING (dag) JOIN dags USING (dag)
WHERE a.first BETWEEN b.first AND b.last
GROUP BY dag, a.day, max_active_runs HAVING count(*) > max_active_runs
UNION ALL
SELECT 'a slot was not given back', slots::text FROM rota.slots
