-- Helps to judge a table in which no upvote was found. Returns whether there is one after all,
-- whether the settings seem to misspell it, whether the votes are plainly downvotes, and the values
-- in use. Downvotes alone have a single value, which does not resemble that of an upvote.
SELECT bool_or(type = ${upvote}),
       count(*) > 1 OR bool_or(lower(trim(type::text)) = lower(trim(${upvote}))),
       bool_and(type::text ~* '^(down|dislike|false$|no$|0$|-)'),
       coalesce(string_agg('"' || type::text || '"', ', ' ORDER BY type::text), 'only NULL')
FROM (SELECT DISTINCT ${votes.type} AS type FROM ${votes} WHERE ${votes.type} IS NOT NULL) AS used
