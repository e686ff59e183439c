-- Holds the recomputed caches. `remaining` is NULL where the stored entitlement is right.
CREATE TEMPORARY TABLE replayed (
    id bigint, amended_id bigint, up float8, meh float8, down float8, remaining float8,
    ceremony integer, deleted boolean, is_latest_version boolean, has_owners boolean,
    row_differs boolean
)
