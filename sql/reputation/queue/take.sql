-- Deletes and returns the oldest batch of audits. `last` finds the audit that ends a full batch,
-- and is empty if fewer are due. All parts share one snapshot, so the batch is exactly the audits
-- up to that one. Those with the same time as the last get a scan of their own: otherwise, if a
-- million audits had the same time, every batch would read them all.
COPY (
    WITH last AS (
        SELECT audited_at, id
        FROM ${audit_outcomes}
        WHERE audited_at BETWEEN ${since} AND ${due_by}::timestamptz AND ${is_valid}
        ORDER BY audited_at, id
        OFFSET ${batch_size} - 1 LIMIT 1
    ), earlier AS (
        DELETE FROM ${audit_outcomes}
        WHERE audited_at BETWEEN ${since} AND coalesce((SELECT audited_at FROM last), ${due_by})
          AND audited_at < coalesce((SELECT audited_at FROM last WHERE id IS NOT NULL), 'infinity')
          AND ${is_valid}
        RETURNING id, node_id, outcome, audited_at
    ), tied AS (
        DELETE FROM ${audit_outcomes}
        WHERE audited_at = (SELECT audited_at FROM last) AND id <= (SELECT id FROM last)
          AND ${is_valid}
        RETURNING id, node_id, outcome, audited_at
    )
    SELECT t.id::text, t.node_id::text, t.outcome::text, t.audited_at::timestamptz
    FROM (TABLE earlier UNION ALL TABLE tied ORDER BY audited_at, id) t
) TO STDOUT (FORMAT binary)
