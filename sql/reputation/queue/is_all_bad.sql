-- Whether audits are due by $1, and not one of them is well formed and of a known node. The scalar
-- subquery keeps the planner from a join, which might read the whole queue before its first row.
--
-- A few strays may be all that a quiet hour brings. So once the job has counted any audit, it takes
-- a hundred to suggest a fault.
SELECT EXISTS (SELECT FROM ${audit_outcomes} WHERE (audited_at > $1::timestamptz) IS NOT TRUE
               OFFSET CASE WHEN EXISTS (TABLE ${reputations}) THEN 99 ELSE 0 END)
   AND NOT EXISTS (
       SELECT
       FROM ${audit_outcomes} a
       WHERE audited_at BETWEEN '0001-01-01' AND $1::timestamptz AND ${is_valid}
         AND (SELECT true FROM ${nodes} n WHERE n.id = a.node_id LIMIT 1)
   )
