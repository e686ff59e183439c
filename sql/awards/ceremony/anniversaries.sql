-- Lists the users' anniversaries after $2 and up to $1, each with the category of its year.
-- $1 is the date of this ceremony, $2 that of the previous one or NULL, and $3 the number of posts
-- that make a year active.
SELECT u.id, year,
       CASE WHEN posts >= $3::bigint THEN 'active' WHEN posts > 0 THEN 'quiet' ELSE 'idle' END
           AS category
FROM rota_awards.users u
CROSS JOIN generate_series(
    greatest(1, date_part('year', $2::timestamptz) - date_part('year', u.created_at))::integer,
    (date_part('year', $1::timestamptz) - date_part('year', u.created_at))::integer) AS year
CROSS JOIN LATERAL (
    SELECT count(*) AS posts
    FROM rota_awards.all_objects post
    WHERE post.creator_id = u.id AND post.type IN (${post_types})
      AND coalesce(post.original_id, post.id) = post.id
      AND post.created_at >= u.created_at + make_interval(years => year - 1)
      AND post.created_at < u.created_at + make_interval(years => year)
) AS activity
WHERE u.id <> ${root_id} AND isfinite(u.created_at)
  AND u.created_at + make_interval(years => year) <= $1::timestamptz
  AND u.created_at + make_interval(years => year) > coalesce($2::timestamptz, '-infinity')
